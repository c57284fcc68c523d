"""The call `model_file`."""

from typing import Unpack

from flavorsum.api.keywords import SystemKeywords
from flavorsum.inference.fit.setting import setting_of
from flavorsum.inference.request import Request
from flavorsum.reading.files import TableLike
from flavorsum.reading.models.source import ModelSource
from flavorsum.reading.system import SystemLike
from flavorsum.reports.model_file import ModelFile
from flavorsum.reports.reasons import worded


@worded
def model_file(
    system: SystemLike, *, data: TableLike | None = None, **options: Unpack[SystemKeywords]
) -> str:
    """Return the text of a model file that gives the plain fit, with the system's amplitudes in its comments.

    It needs `data` only where the PDG has none.
    """
    request = Request(data, **options)
    setting = setting_of(request, request.solver(system, prefers_photon=True), ModelSource(None))
    return ModelFile(setting.model).text
