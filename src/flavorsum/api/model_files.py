"""The call `model_file`."""

from typing import Unpack

from flavorsum.api.fit_setting import setting_of
from flavorsum.api.inputs import DataArguments
from flavorsum.api.options import SystemKeywords
from flavorsum.reading.system import SystemLike
from flavorsum.reading.tables.source import TableLike
from flavorsum.reports.model_file import ModelFile


def model_file(
    system: SystemLike, *, data: TableLike | None = None, **options: Unpack[SystemKeywords]
) -> str:
    """Return the text of a model file that gives the plain fit, with the system's amplitudes in its comments.

    It needs `data` only where the PDG has none.
    """
    setting, _ = setting_of(system, options, DataArguments(data), None, None)
    return ModelFile(setting.model).text
