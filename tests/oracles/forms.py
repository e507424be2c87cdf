"""Other ways to write one plant. Each is worked out exactly and rounded once, so it has the plant's own scores."""

import numpy as np
from flint import acb

from precise import doubles, each, identity, pivots, precise, solve
from systems import StateSpace, Transfer


def written(system, **others):
    matrices = {"a": system.a, "b": system.b, "c": system.c} | others
    model = {key: doubles(matrix).real.tolist() for key, matrix in matrices.items()}
    return model | ({"sample_time": system.step} if system.step else {})


def in_units(system, random, decades):
    return system.in_basis(precise(np.diag(10 ** random.uniform(-decades / 2, decades / 2, len(system.a)))))


def orthonormal(columns):
    columns = columns.copy()
    for k in range(columns.shape[1]):
        column = columns[:, k] - columns[:, :k] @ (columns[:, :k].T @ columns[:, k])
        columns[:, k] = each(acb.mid, column / (column @ column).sqrt())
    return columns


def kernel(matrix):
    rows, columns = pivots(np.where(np.abs(doubles(matrix)) < 1e-150, acb(0), matrix))
    free = [k for k in range(matrix.shape[1]) if k not in columns]
    basis = identity(matrix.shape[1])[:, free]
    if columns and free:
        basis[columns] = -solve(matrix[np.ix_(rows, columns)], matrix[np.ix_(rows, free)])
    return basis


def invariant_bases(system):
    """For each pole, real orthonormal columns in which A is triangular."""
    one = identity(len(system.a))
    for pole, count in system.poles:
        if pole.imag < 0:
            continue
        factor = system.a - one * pole
        factor = factor if pole.imag == 0 else each(lambda x: acb(x.real), factor @ (system.a - one * pole.conjugate()))
        power, basis = one, one[:, :0]
        for _ in range(count):
            power = each(acb.mid, power @ factor)
            basis = np.hstack([basis, kernel(np.vstack([power, basis.T]))])
        yield orthonormal(basis)


def rotated(system, random):
    return written(system.in_basis(orthonormal(precise(random.normal(size=system.a.shape)))))


def with_hidden_state(system, random):
    """A fast lag that the plant drives, and that nothing sees."""
    order, rate = len(system.a), -2.3 * max(abs(complex(pole) - bool(system.step)) for pole, _ in system.poles)
    row = precise(random.normal(size=(1, order + 1)) * rate)
    row[0, order] = acb(np.exp(rate) if system.step else rate)
    a = np.block([[system.a, system.a[:, :1] * 0], [row]])
    b, c = np.vstack([system.b, system.b[:1] * 0]), np.hstack([system.c, system.c[:, :1] * 0])
    return written(StateSpace(a, b, c, step=system.step, poles=system.poles))


def schur(system, random):
    system = in_units(system, random, 6)
    return written(system.in_basis(orthonormal(np.hstack(list(invariant_bases(system))))))


def modal(system, random):
    system = in_units(system, random, 6)
    return written(system.in_basis(np.hstack(list(invariant_bases(system)))))


def descriptor(system, random):
    """A mass matrix as finite elements have it, and the first output as an algebraic variable."""
    order = len(system.a)
    links = np.diag(random.uniform(0.5, 1, order - 1), 1)
    mass, column = precise(4 * np.eye(order) + links + links.T), system.a[:, :1] * 0
    c = np.hstack([system.c, system.c[:, :1] * 0])
    c[0] = precise(np.eye(order + 1)[order])
    return written(
        system,
        e=np.block([[mass, column], [column.T, acb(0)]]),
        a=np.block([[mass @ system.a, column], [system.c[:1], acb(-1)]]),
        b=np.vstack([mass @ system.b, system.b[:1] * 0]),
        c=c,
    )


def as_it_is(system, _random):
    return {"transfer": system.formulas} if isinstance(system, Transfer) else written(system)


FORMS = {
    "own states": as_it_is,
    "units over 8 decades": lambda system, random: written(in_units(system, random, 8)),
    "rotated": rotated,
    "a hidden state": with_hidden_state,
    "Schur form, after units over 6 decades": schur,
    "modal form, after the same": modal,
    "descriptor": descriptor,
    "sparse solver": lambda system, random: as_it_is(system, random) | {"solver": "sparse"},
    "descriptor, sparse solver": lambda system, random: descriptor(system, random) | {"solver": "sparse"},
}


def forms_of(system, seed):
    names = ["own states", "sparse solver"] if isinstance(system, Transfer) else FORMS
    return {name: FORMS[name](system, np.random.default_rng(seed)) for name in names}
