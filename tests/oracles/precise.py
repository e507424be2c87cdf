"""Matrices of 230-digit complex numbers, as numpy arrays of python-flint's `acb`."""

from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, arb, ctx, fmpq, fmpz_poly

ctx.prec = 768

# A result this small beside its terms is an exact zero.
VANISHED = 1e-70


def rational(value):
    """The decimal number that a float was typed as."""
    return fmpq(*Fraction(repr(float(value))).as_integer_ratio())


def number(value):
    return value if isinstance(value, acb) else acb(rational(value))


def each(function, matrix, kind=object):
    return np.array([function(entry) for entry in np.ravel(matrix)], dtype=kind).reshape(np.shape(matrix))


def precise(matrix):
    return each(number, matrix)


def doubles(matrix):
    return each(complex, matrix, complex)


def size(matrix):
    return np.abs(doubles(matrix)).max(initial=0.0)


def identity(order):
    return precise(np.eye(order))


def adjoint(matrix):
    return each(acb.conjugate, matrix.T)


def packed(matrix):
    return acb_mat(*matrix.shape, list(matrix.ravel())).mid()


def unpacked(matrix):
    return np.array(matrix.mid().entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def solve(matrix, sides):
    return unpacked(packed(matrix).solve(packed(sides), algorithm="approx"))


def inverse(matrix):
    return solve(matrix, identity(len(matrix)))


def determinant(matrix):
    return packed(matrix).det().mid()


def norm(matrix):
    """Unlike the smallest singular value, the largest survives rounding to doubles."""
    return np.linalg.norm(doubles(matrix), 2)


def cholesky(matrix):
    lower = matrix * 0
    for k in range(len(matrix)):
        column = matrix[k:, k] - lower[k:, :k] @ adjoint(lower[k, :k])
        lower[k:, k] = each(acb.mid, column / column[0].real.sqrt())
    return lower


def smallest_singular_value(matrix):
    """Of a matrix of full rank."""
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    return 1 / norm(inverse(cholesky(wide @ adjoint(wide))))


def pivots(matrix, tolerance=VANISHED):
    """The rows and columns of a largest invertible part. An entry is zero once it has cancelled to `tolerance`."""
    matrix, rows, columns = matrix.copy(), [], []
    terms = np.abs(doubles(matrix))
    while True:
        sizes = np.abs(doubles(matrix))
        sizes[sizes <= tolerance * terms] = 0
        sizes[rows], sizes[:, columns] = 0, 0
        if not sizes.any():
            return rows, columns
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        terms = np.maximum(terms, np.outer(sizes[:, column], sizes[row]) / sizes[row, column])
        matrix[sizes == 0] = acb(0)
        matrix = each(acb.mid, matrix - np.outer(matrix[:, column], matrix[row]) / matrix[row, column])
        rows.append(row)
        columns.append(column)


def roots(coefficients):
    """Of a real polynomial, given from its constant term up, to 75 digits. Each is listed as often as it occurs."""
    least = min(abs(term.real.mid()) for term in coefficients if term != 0)
    whole = [(term.real * arb(2) ** 600 / least).mid().floor().unique_fmpz() for term in map(acb.mid, coefficients)]
    with ctx.workprec(260):
        return [root.mid() for root, count in fmpz_poly(whole).complex_roots() for _ in range(count)]
