"""The one place where a system gets the layout of its reports."""

from flavorsum.model.system import System
from flavorsum.reports.layout import Layout
from flavorsum.reports.pairs import PairLayout
from flavorsum.reports.su3 import DiagramLayout


def layout_of(system: System) -> Layout:
    return (DiagramLayout if system.is_su3 else PairLayout if system.is_pure else Layout)(system)
