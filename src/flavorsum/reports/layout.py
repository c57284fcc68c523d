"""What a kind of system adds to its reports. A general system adds nothing."""

from typing import Any

from flavorsum.formats.document import Document, Inline
from flavorsum.model.channel import Channel, ChannelTable
from flavorsum.model.rules import RuleSet
from flavorsum.model.system import System
from flavorsum.reports.display import Display


class Layout:
    channels_per_group = 1
    listing = "Order b lists every rule that holds through b."

    def __init__(self, system: System) -> None:
        self.system = system

    def system_lines(self) -> Document:
        return []

    def notes(self) -> list[str]:
        return []

    def table_legend(self, display: Display) -> Document:
        return []

    def cells(self, channel: Channel, display: Display) -> dict[str, Inline]:
        """Further columns of the amplitude table."""
        return {}

    def shows_origins(self, rules: RuleSet) -> bool:
        return False

    def p_factor(self) -> int | None:
        return None

    def channel_data(self, table: ChannelTable, span: slice) -> dict[str, list[Any]]:
        """Further keys in JSON, each with its value for every channel in the span."""
        return {}
