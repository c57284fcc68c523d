"""The subcommands. Each reads its options, calls the library and writes the answer."""

from collections.abc import Callable, Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import flavorsum
from flavorsum.api import calls
from flavorsum.api.results import RuleSet
from flavorsum.cli.options import (
    Before,
    BreakingSize,
    DataOption,
    DataOptions,
    DisplayFlags,
    Format,
    Free,
    IsospinBreaking,
    ModelPath,
    ObservableTexts,
    Output,
    OutputOption,
    Plot,
    Predict,
    PredictionTheory,
    SecondTermSize,
    Seed,
    SelectionRules,
    Starts,
    Symmetry,
    SystemOptions,
    with_groups,
)
from flavorsum.cli.terminal import emit, example, progress_bar, text_options
from flavorsum.core.channel import KINDS
from flavorsum.core.system import symmetry_named
from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.formats.files import (
    DOCUMENT_FORMATS,
    PREDICTION_FORMATS,
    format_of,
    require_known_ending,
    require_writable,
    stream,
    write_document,
)
from flavorsum.hadrons.digest import cache_folder
from flavorsum.reading.system import held_system, system_of
from flavorsum.reports import plots
from flavorsum.reports.display import Display
from flavorsum.reports.multiplets import multiplets_answer
from flavorsum.reports.notes import selection_notes
from flavorsum.reports.provenance import Provenance, provenance_of
from flavorsum.reports.rules.document import ShortAnswer, count_answer, verdict_answer
from flavorsum.reports.rules.export import RESULT_FORMATS, announcement
from flavorsum.reports.rules.plots import lattice_plot
from flavorsum.reports.survey.document import SURVEY_FORMATS
from flavorsum.survey.scan import survey as run_survey
from flavorsum.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
Fragment = Annotated[bool, OutputOption("--fragment", help="LaTeX without a preamble, even in a file.")]
RatesMethod = Annotated[
    str | None, Option(metavar="METHOD", help="complete (the default), or squaring as in FlaSR.")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flavorsum {__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Predictions of hadron decays, and exact flavor sum rules. Try: flavorsum predict "Bs0 -> D- pi+" """


def _format(format: str | None, output: Path | None, allowed: tuple[str, ...]) -> str:
    require_writable(output)
    return format_of(format, output, allowed)


def _answer(answer: ShortAnswer, provenance: Provenance, format: str, output: Path | None) -> None:
    emit(
        stream(answer[1] | provenance.as_json())
        if format == "json"
        else [write_document(answer[0], format, bool(output), **text_options(output))],
        output,
    )


def _report(
    call: Callable[..., Any],
    keywords: dict[str, Any],
    plot: Path | None,
    format: str,
    output: Path | None,
    full: bool = False,
    fragment: bool = False,
) -> Any:
    from flavorsum.api.report import data_summary

    plots.require_picture(plot)
    with progress_bar() as progress:
        result = call(progress=progress, **keywords)
        if plot:
            plots.save_figure(result.plot(), plot)
        text = result.render(format, whole=bool(output) and not fragment, full=full, **text_options(output))
    for line in data_summary(result):
        typer.echo(line, err=True)
    emit([text], output)
    return result


@app.command(
    **example(
        'predict "Bs0 -> D- pi+"',
        'predict "B(Bc+ -> J/psi K+)/B(Bc+ -> J/psi pi+)"',
        'predict "Xi_c+" --bodies 2 --unmeasured -o table.csv',
        'predict "A_CP(B0 -> K0 pi0)" "B(Bs0 -> pi0 pi0)" -o table.tex',
    )
)
@with_groups
def predict(
    *,
    what: Annotated[
        list[str],
        Argument(metavar="WHAT...", help="Decays, quantities such as A_CP(...), ratios, or one parent."),
    ],
    method: Annotated[
        str | None,
        Option(metavar="fit|statistical|rules|bounds", help="One predictor alone. By default we choose."),
    ] = None,
    bodies: Annotated[
        str | None,
        Option(metavar="2|2:4", help="For a parent, the number of final particles: by default 2:3."),
    ] = None,
    unmeasured: Annotated[
        bool, Option("--unmeasured", help="For a parent, only what is not measured.")
    ] = False,
    theory: PredictionTheory,
    model: ModelPath = None,
    free: Free = None,
    measured: DataOptions,
    breaking: BreakingSize = None,
    second_term: SecondTermSize = None,
    starts: Starts = None,
    seed: Seed = 0,
    plot: Plot = None,
    format: Format = None,
    output: Output = None,
    fragment: Fragment = False,
) -> None:
    """Predict a decay or a ratio from all others, with a tested error, and set it beside its measurement."""
    from flavorsum.reports.prediction.document import lost_in_csv, refusals

    require_known_ending(format, output)
    format = _format(format, output, PREDICTION_FORMATS)
    own = {
        "what": what,
        "method": method,
        "bodies": bodies,
        "unmeasured": unmeasured,
        "breaking": breaking,
        "starts": starts,
        "second_term": second_term,
        "seed": seed,
        "model": model,
        "free": free or (),
    }
    keywords = theory.keywords() | measured.keywords() | own
    result = _report(flavorsum.predict, keywords, plot, format, output, fragment=fragment)
    for line in lost_in_csv(result._findings.answers) if format == "csv" else ():
        typer.echo(line, err=True)
    if result.refused:
        raise FlavorsumError("\n".join(refusals(result._findings)))


@app.command(
    **example(
        'derive "D0 -> K- pi+" --show rates --ckm', 'derive "B0 -> K+ pi-" --symmetry I --output rules.tex'
    )
)
@with_groups
def derive(
    *,
    source: SystemOptions,
    rates: RatesMethod = None,
    certify: Annotated[
        int | None, Option(min=0, metavar="CHANNELS", help="Complete the rate rules up to this size.")
    ] = None,
    format: Format = None,
    output: Output = None,
    fragment: Fragment = False,
    shown: DisplayFlags,
) -> None:
    """The amplitude table and the sum rules, as text, latex, html, json or wolfram."""
    format = _format(format, output, RESULT_FORMATS)
    chosen = shown.keywords()
    display = Display.of(**chosen | {key: chosen[key] or x for key, x in text_options(output).items()})
    with progress_bar() as progress:
        result = calls.derive(rates=rates, certify=certify, progress=progress, **source.keywords())
        if warning := announcement(result._solver, format, display):
            typer.echo(warning, err=True)
        chunks: Iterable[str] = result._written(format, display, whole=bool(output) and not fragment)
        chunks = chain(list(islice(chunks, 1)), chunks)  # the rules are all computed before the first piece
    emit(chunks, output)


@app.command(**example('count "0 -> 12x1/2"'))
@with_groups
def count(*, source: SystemOptions, format: Format = None, output: Output = None) -> None:
    """The number of channels and of amplitude rules, at any size."""
    format = _format(format, output, DOCUMENT_FORMATS)
    keywords = source.keywords()
    given = held_system(keywords.pop("system"))
    provenance = provenance_of("count", {"system": given} | keywords)
    _answer(count_answer(system_of(given, keywords)[0]), provenance, format, output)


@app.command(**example('check "D0 -> K- pi+" "G(D0 -> K+ K-) = G(D0 -> pi+ pi-)"'))
@with_groups
def check(
    *,
    source: SystemOptions,
    relation: Annotated[str, Argument(metavar="RELATION", help='As in "G(D0 -> K- pi+) = G(D0 -> K+ pi-)".')],
    ckm: Annotated[bool, Option("--ckm", help="The relation is among physical quantities.")] = False,
    format: Format = None,
    output: Output = None,
) -> None:
    """Through which order a relation among A(...), G(...) or CP(...) holds."""
    format = _format(format, output, DOCUMENT_FORMATS)
    result = calls.derive(**source.keywords())
    arguments = {**result._provenance.arguments, "relation": relation, "ckm": ckm}
    verdict = verdict_answer(result.check(relation, ckm), result.system)
    _answer(verdict, Provenance("check", arguments), format, output)


@app.command(**example('plot "D- -> K+ pi- pi-" --rule 1 --output lattice.pdf'))
@with_groups
def plot(
    *,
    source: SystemOptions,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .png, .pdf or .svg file.")],
    order: Annotated[int | None, Option(help="The order of the breaking: 1, or 0 for diagrams.")] = None,
    kind: Annotated[str, Option(help="amplitude, rate or cp.")] = "amplitude",
    rule: Annotated[int | None, Option(min=1, help="Draw this rule on the lattice, counting from 1.")] = None,
    diagrams: Annotated[bool, Option("--diagrams", help="Under SU(3), draw the quark diagrams.")] = False,
    rates: RatesMethod = None,
    format: Annotated[
        str, Option("--format", help="text, or json to report the file on standard output.")
    ] = "text",
) -> None:
    """One order's rules as a heat map, one rule on the lattice, or the quark diagrams."""
    choice("format", format, ("text", "json"))
    result = calls.derive(rates=rates, **source.keywords())
    if diagrams:
        plots.save_figure(result.diagrams(order or 0).plot(), output)
    else:
        rules: RuleSet = getattr(result, f"{choice('kind of rule', kind, KINDS)}_rules")(
            1 if order is None else order
        )
        if rule and rule > len(rules):
            raise FlavorsumError(f"There is no rule {rule}: order {rules.order} has {len(rules)}.")
        plots.save_figure(lattice_plot(rules[rule - 1]) if rule else rules.plot(), output)
    for note in selection_notes(result.system):
        typer.echo(note, err=True)
    drawn = result._provenance.as_json(order=order, kind=kind, rule=rule, diagrams=diagrams)
    emit(stream({"file": str(output)} | drawn) if format == "json" else [], None)


@app.command(**example('compare "D0 -> K- pi+" --phase-space'))
@with_groups
def compare(
    *,
    source: SystemOptions,
    measured: DataOptions,
    observable: ObservableTexts = None,
    full: Annotated[bool, OutputOption("--full", help="Also list the rules that lack data.")] = False,
    plot: Plot = None,
    format: Format = None,
    output: Output = None,
) -> None:
    """Test the rate, CP or mass rules against measurements, and predict what is missing."""
    format = _format(format, output, DOCUMENT_FORMATS)
    keywords = source.keywords() | measured.keywords() | {"observable": observable or ()}
    _report(flavorsum.compare, keywords, plot, format, output, full)


BOUND = example('bound "D0 -> K- pi+" --predict "D0 -> K+ pi-"')


@app.command("fit", hidden=True, **BOUND)  # its earlier name
@app.command(**BOUND)
@with_groups
def bound(
    *,
    source: SystemOptions,
    measured: DataOptions,
    predict: Predict = None,
    second_term: Annotated[
        float | None,
        DataOption(metavar="SIZE", help="The cap on a CKM-suppressed term: by default 10 times the first."),
    ] = None,
    plot: Plot = None,
    format: Format = None,
    output: Output = None,
) -> None:
    """How much breaking the data need, and what an unmeasured channel can be."""
    format = _format(format, output, DOCUMENT_FORMATS)
    _report(
        flavorsum.bound,
        source.keywords() | measured.keywords() | {"predict": predict or (), "second_term": second_term},
        plot,
        format,
        output,
    )


@app.command(**example('fit-amplitudes "B0 -> pi+ pi-" --symmetry I --scan alpha'))
@with_groups
def fit_amplitudes(
    *,
    source: SystemOptions,
    model: ModelPath = None,
    free: Free = None,
    measured: DataOptions,
    predict: Predict = None,
    observable: ObservableTexts = None,
    scan: Annotated[
        list[str] | None,
        DataOption(
            metavar="NAME[=LOW:HIGH]",
            help="Profile chi^2 in alpha, gamma or any real parameter. Two give contours.",
        ),
    ] = None,
    starts: Starts = None,
    solutions: Annotated[
        int | None, DataOption(metavar="N", help="Show so many solutions side by side.")
    ] = None,
    seed: Seed = 0,
    breaking: BreakingSize = None,
    second_term: SecondTermSize = None,
    full: Annotated[bool, OutputOption("--full", help="All predictions, measurements and sources.")] = False,
    plot: Plot = None,
    format: Format = None,
    output: Output = None,
) -> None:
    """Fit the complex amplitudes of a two-body decay: chi^2, a p-value, the diagrams and predictions."""
    format = _format(format, output, DOCUMENT_FORMATS)
    own: dict[str, Any] = {
        "predict": predict or (),
        "observable": observable or (),
        "scan": scan,
        "starts": starts,
        "second_term": second_term,
    }
    own |= {"solutions": solutions, "seed": seed, "breaking": breaking, "model": model, "free": free or ()}
    keywords = source.keywords() | measured.keywords() | own
    _report(flavorsum.fit_amplitudes, keywords, plot, format, output, full)


@app.command("model", **example('model "B0 -> D- pi+" --symmetry SU3 --output mine.toml'))
@with_groups
def write_model(
    *,
    source: SystemOptions,
    data: Annotated[
        Path | None, DataOption(metavar="FILE", help="Your measurements, if the PDG has none.")
    ] = None,
    output: Output = None,
) -> None:
    """Write a model file to start from. It gives the plain fit, and lists every amplitude and mark."""
    require_writable(output)
    if output and output.expanduser().is_file():
        raise FlavorsumError(
            f"{quoted(str(output))} exists, and may be a model that you have edited. Remove it, or choose "
            "another path."
        )
    emit([flavorsum.model_file(data=data, **source.keywords())], output)


_COLUMN = "A heading, or a number from 1"


@app.command(**example("read-data examples/table.tex", "read-data table.tex --draft draft.csv"))
def read_data(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of measurements, in any format.")],
    draft: Annotated[
        Path | None,
        Option(metavar="OUT.csv", help="Write every candidate row with its doubts, for you to settle."),
    ] = None,
    table: Annotated[int | None, Option(metavar="N", help="Read only this table, counted from 1.")] = None,
    process_column: Annotated[str | None, Option(metavar="C", help=f"{_COLUMN}, for the decays.")] = None,
    value_column: Annotated[str | None, Option(metavar="C", help=f"{_COLUMN}, for the values.")] = None,
    error_column: Annotated[
        list[str] | None, Option(metavar="C", help=f"{_COLUMN}, for an error. May be repeated.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="U", help="The unit of the values, such as % or 1e-3.")
    ] = None,
    parent: Annotated[
        str | None, Option(metavar="NAME", help="The parent of rows with only products.")
    ] = None,
    macros: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A LaTeX file with macros. May be repeated.")
    ] = None,
    format: Format = None,
    output: Output = None,
) -> None:
    """Show how a table is read, beside the PDG's values, or write a draft of it. It needs no system."""
    format = _format(format, output, (*DOCUMENT_FORMATS, "csv"))
    result = flavorsum.read_data(
        file,
        draft=draft,
        table=table,
        process_column=process_column,
        value_column=value_column,
        error_column=error_column or (),
        unit=unit,
        parent=parent,
        macros=macros or (),
    )
    emit([result.render(format, whole=bool(output), **text_options(output))], output)


def _cache_folder() -> Path | None:
    folder = cache_folder()
    if not folder:
        typer.echo("There is no cache folder, so this survey cannot resume. Use --checkpoint.", err=True)
    return folder


@app.command(**example("survey --initial D0 --bodies 2 --measured"))
def survey(
    initial: Annotated[
        list[str] | None,
        Option(metavar="PARTICLES", help="Or charmonium. By default all weak c and b hadrons."),
    ] = None,
    bodies: Annotated[str, Option(metavar="2|2:4", help="The number of final particles.")] = "2:3",
    symmetry: Symmetry = None,
    families: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Such as pseudoscalar,octet. By default all hadrons.")
    ] = None,
    min_order: Annotated[int | None, Option(help="Keep systems with a rule through this order.")] = None,
    measured: Annotated[
        bool, Option("--measured", help="Test against the PDG, and say what a test lacks.")
    ] = False,
    workers: Annotated[int | None, Option(help="Local processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep progress here, not in the cache folder.")
    ] = None,
    full: Annotated[bool, Option("--full", help="Print every row.")] = False,
    format: Format = None,
    output: Output = None,
    isospin_breaking: IsospinBreaking = False,
    plot: Plot = None,
    selection_rules: SelectionRules = None,
    before: Before = None,
) -> None:
    """Rank the decay systems of the catalogue by their rules, as text, csv, json, or an html atlas."""
    format = _format(format, output, SURVEY_FORMATS)
    plots.require_picture(plot)
    if plot and not measured:
        raise FlavorsumError("The picture of a survey shows its tests. Add --measured.")
    with progress_bar() as progress:
        result = run_survey(
            initial,
            bodies,
            symmetry=symmetry or "U",
            families=families,
            min_order=min_order,
            measured=measured,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint or _cache_folder(),
            progress=progress,
            isospin_breaking=isospin_breaking,
            selection_rules=selection_rules,
            before=before,
        )
    emit([result.render(format, full=full or bool(output), **text_options(output))], output)
    if plot:
        plots.save_figure(result.plot(), plot)
    if result.checkpoint and not checkpoint:
        result.checkpoint.unlink(missing_ok=True)


@app.command(**example("multiplets --symmetry I"))
def multiplets(
    symmetry: Symmetry = None,
    format: Format = None,
    output: Output = None,
    isospin_breaking: IsospinBreaking = False,
) -> None:
    """The catalogue's multiplets, with their phases."""
    format = _format(format, output, DOCUMENT_FORMATS)
    provenance = provenance_of("multiplets", {"symmetry": symmetry, "isospin_breaking": isospin_breaking})
    _answer(multiplets_answer(symmetry_named(symmetry or "U", isospin_breaking)), provenance, format, output)
