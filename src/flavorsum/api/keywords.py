"""The keywords that the public calls share, for type checkers and editors."""

from collections.abc import Sequence
from typing import TypedDict

from flavorsum.core.hamiltonian import Hamiltonian
from flavorsum.core.multiplet import Spin
from flavorsum.core.progress import Progress


class ChannelKeywords(TypedDict, total=False):
    """The keywords that choose a system's channels and Hamiltonian.

    `derive` says what each means.
    """

    hamiltonian: Hamiltonian | Spin | Sequence[object] | None
    symmetry: str | None
    isospin_breaking: bool
    integrated: bool | None
    exchange: str | None
    selection_rules: bool | None
    without: str | Sequence[str]
    open_only: bool
    dominant: str | None
    cp: bool
    neglect: str | int | Sequence[str | int]
    kpw: bool
    photon: bool | None


class SystemKeywords(ChannelKeywords, total=False):
    ckm: str


class CheckKeywords(ChannelKeywords, total=False):
    ckm: str | bool
    rates: str | None
    certify: int | None
    progress: Progress | None
