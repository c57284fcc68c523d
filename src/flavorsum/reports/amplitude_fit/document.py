"""A fit of amplitudes, as a document."""

from flavorsum.formats.document import Document, heading, paragraph
from flavorsum.inference.amplitudes.results import Results
from flavorsum.reports.amplitude_fit.amplitudes import amplitudes_section, solutions_section
from flavorsum.reports.amplitude_fit.findings import findings
from flavorsum.reports.amplitude_fit.measurements import measurements_section, sources_section
from flavorsum.reports.amplitude_fit.model import model_section
from flavorsum.reports.amplitude_fit.notes import as_fitted, notes
from flavorsum.reports.amplitude_fit.predictions import parameters_section, predictions_section
from flavorsum.reports.amplitude_fit.scans import scan_section
from flavorsum.reports.rows import rows_section
from flavorsum.reports.system import system_section, title_block


def amplitude_fit_document(results: Results) -> Document:
    system = as_fitted(results.setting.table.system)
    return [
        *title_block(system, results.setting.table),
        *map(paragraph, findings(results)),
        *scan_section(results.scan),
        *amplitudes_section(results),
        *parameters_section(results),
        *predictions_section(results),
        *solutions_section(results),
        *measurements_section(results),
        *rows_section(results.account),
        *model_section(results),
        heading(2, "Assumptions"),
        *system_section(system),
        *map(paragraph, notes(results)),
        *sources_section(results),
    ]
