"""The choice between the two schemes of the triads."""

from swanda.model.compiled import dcta, lta
from swanda.model.compiled.elementary import formula
from swanda.model.compiled.planes import Rows
from swanda.model.compiled.work import Work


@formula
def source(w: Work, rows: Rows) -> None:
    return dcta.source(w, rows) if w.dcta else lta.source(w, rows)


@formula
def partials(w: Work) -> None:
    """After ``source``, which with the DCTA has left all that the derivatives need."""
    if not w.dcta:
        lta.partials(w)


@formula
def tangent(w: Work) -> None:
    return dcta.tangent(w) if w.dcta else lta.tangent(w)


@formula
def adjoint(w: Work) -> None:
    return dcta.adjoint(w) if w.dcta else lta.adjoint(w)
