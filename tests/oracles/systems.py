"""Linear systems as the oracles know them: by their poles, and by their gain at any point."""

import re
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_poly, fmpq_mat, fmpq_poly

from precise import VANISHED, each, identity, number, packed, precise, rational, size, solve, unpacked


def poles_of(polynomial):
    return [(root.mid(), count) for root, count in polynomial.complex_roots()]


class StateSpace:
    def __init__(self, a, b, c, d=None, step=None, poles=None):
        self.a, self.b, self.c, self.step = precise(a), precise(b), precise(c), step
        self.d = precise(np.zeros((len(c), self.b.shape[1])) if d is None else d)
        self.delays = np.zeros(self.d.shape)
        self.poles = poles or poles_of(fmpq_mat(each(rational, a).tolist()).charpoly())

    def at(self, point):
        shifted = packed(identity(len(self.a)) * point - self.a)
        return unpacked(packed(self.c) * shifted.solve(packed(self.b), algorithm="approx")) + self.d

    def most_copies(self, count):
        """How often a pole of this multiplicity can occur in a determinant."""
        return count

    def is_touched(self, pole):
        """Whether some input reaches the pole, or some output sees it."""
        shifted = identity(len(self.a)) * (pole + 1e-40) - self.a
        return max(size(solve(shifted, self.b)), size(solve(shifted.T, self.c.T))) > 1e25

    def sampled(self, step):
        """With a zero-order hold."""
        order, inputs = self.b.shape
        whole = np.block([[self.a, self.b], [precise(np.zeros((inputs, order + inputs)))]])
        held = unpacked(packed(whole * number(step)).exp())[:order]
        poles = [((pole * number(step)).exp().mid(), count) for pole, count in self.poles]
        return StateSpace(held[:, :order], held[:, order:], self.c, self.d, step, poles)

    def in_basis(self, basis):
        def cleared(left, right):
            product, terms = left @ right, each(abs, left) @ each(abs, right)
            product[each(size, product, float) <= VANISHED * each(size, terms, float).max()] = acb(0)
            return product

        back = solve(basis, identity(len(basis)))
        a, b, c = cleared(back, self.a @ basis), cleared(back, self.b), cleared(self.c, basis)
        return StateSpace(a, b, c, self.d, self.step, self.poles)


@dataclass
class Element:
    """A rational function with a delay."""

    top: fmpq_poly
    bottom: fmpq_poly
    delay: float = 0.0

    @staticmethod
    def read(formula):
        def constant(value):
            return Element(fmpq_poly([rational(value)]), fmpq_poly([1]))

        def exp(exponent):
            return Element(fmpq_poly([1]), fmpq_poly([1]), -float(exponent.top[1] / exponent.bottom[0]))

        text = re.sub(r"(?<![\^\d.])[\d.]+(e-?\d+)?", r"constant(\g<0>)", formula).replace("^", "**")
        return eval(text, {"constant": constant, "exp": exp, "s": Element(fmpq_poly([0, 1]), fmpq_poly([1]))})

    def __neg__(self):
        return Element(-self.top, self.bottom, self.delay)

    def __add__(self, other):
        assert self.delay == other.delay
        return Element(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom, self.delay)

    def __sub__(self, other):
        return self + -other

    def __mul__(self, other):
        return Element(self.top * other.top, self.bottom * other.bottom, self.delay + other.delay)

    def __truediv__(self, other):
        return self * Element(other.bottom, other.top, -other.delay)

    def __pow__(self, power):
        return Element(self.top**power, self.bottom**power, self.delay * power)

    def at(self, point):
        return (acb_poly(self.top)(point) / acb_poly(self.bottom)(point)).mid()


class Transfer:
    step = None

    def __init__(self, formulas):
        self.formulas = formulas
        self.elements = each(Element.read, np.array(formulas, dtype=object))
        self.delays = each(lambda element: element.delay, self.elements, float)
        common = fmpq_poly([1])
        for element in self.elements.ravel():
            common *= element.bottom // common.gcd(element.bottom)
        self.poles = poles_of(common)

    def at(self, point):
        return each(lambda element: element.at(point), self.elements)

    def most_copies(self, count):
        return count * min(self.elements.shape)

    def is_touched(self, _pole):
        return True
