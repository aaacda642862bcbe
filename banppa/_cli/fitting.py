"""``banppa fit``."""

import argparse
import importlib
from pathlib import Path
from typing import Any

import banppa
from banppa._base.atomic import Access, draft_of
from banppa._base.errors import BanppaError, ConfigurationError
from banppa._cli import advice, console, fields, options, stored_options, tables
from banppa._cli.console import Status
from banppa._cli.destination import require_free
from banppa._report import write_report

RESULTS = ("model.npz", "weights.csv", "shapes.csv", "report.html")
_NOT_ON_A_CLUSTER = ("separator", "decimal", "encoding", "sheet", "example")
_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".gz", ".bz2", ".xz", ".zip")


def run(args: argparse.Namespace, warned: list[str]) -> int:
    inputs = options.given(args, options.INPUT)
    _check_source(args, inputs)
    model = fields.model_from(options.given(args, options.MODEL), args.set)
    sources = [args.file and Path(args.file), *options.files_read(inputs)]
    require_free([args.out / name for name in RESULTS], args.force, [*sources, args.checkpoint])
    if args.checkpoint:
        require_free([args.checkpoint], force=True, sources=sources)
    events = None if args.scheduler else _read(args, inputs)
    if events is not None and not args.quiet:
        console.tell(f"read {repr(events).removeprefix('<Events: ').removesuffix('>')}")
    status = Status.DONE
    try:
        fit = _fit(args, model, inputs, events)
    except banppa.FitInterrupted as interruption:
        fit, status = interruption.fit, Status.INTERRUPTED
        console.tell("interrupted; writing the best fit so far.")
    _write(args, fit, inputs, events, [*warned, *map(console.with_flags, fit.warnings)])
    if not args.quiet:
        table = fit.summary().partition("\n\nWarning:")[0]  # the warnings have been told already
        console.show(f"{table}\n\nWrote {', '.join(RESULTS)} in {args.out}")
    return status


def _check_source(args: argparse.Namespace, inputs: dict[str, Any]) -> None:
    if args.example and (args.file or inputs):
        extra = "FILE" if args.file else f"--{next(iter(inputs)).replace('_', '-')}"
        raise ConfigurationError(f"--example brings its own events. Leave out {extra}, or leave out --example.")
    if not args.example and not args.file:
        raise ConfigurationError("Name a FILE of events before the options, or try --example delays.")
    if not args.example:
        options.require_columns(inputs)
    for name in _NOT_ON_A_CLUSTER if args.scheduler else ():
        if getattr(args, name) is not None:
            raise ConfigurationError(f"--{name} does not apply to a fit on a cluster. Leave out it or --scheduler.")
    if args.scheduler and _is_not_parquet(Path(args.file)):
        raise ConfigurationError(
            f"A cluster reads Parquet, which {args.file} is not. Convert it, or leave out --scheduler to fit it here."
        )


def _is_not_parquet(path: Path) -> bool:
    """Judged by the contents if this machine has the file, and otherwise by a telling name."""
    if not path.is_file():
        return not path.is_dir() and path.suffix.lower() in _OTHER_FORMATS
    with path.open("rb") as file:
        return file.read(4) != b"PAR1"


def _read(args: argparse.Namespace, inputs: dict[str, Any]) -> banppa.Events:
    if args.example:
        return getattr(banppa.datasets, args.example)()
    return banppa.read_events(args.file, **options.keywords(inputs))


def _fit(
    args: argparse.Namespace, model: banppa.Model, inputs: dict[str, Any], events: banppa.Events | None
) -> banppa.Fit:
    running: dict[str, Any] = {"seed": args.seed, "n_threads": args.threads, "progress": False if args.quiet else None}
    if args.checkpoint:
        args.checkpoint.parent.mkdir(parents=True, exist_ok=True)
        running["checkpoint"] = args.checkpoint
    if events is not None:
        return model.fit(events, **running)
    try:
        distributed, backend = map(importlib.import_module, ["distributed", "banppa.dask"])
    except ImportError:
        raise BanppaError("--scheduler needs Dask. Install it with: pip install 'banppa[dask]'") from None
    try:
        client = distributed.Client(args.scheduler)
    except (OSError, ValueError) as error:
        raise BanppaError(f"Cannot reach a Dask scheduler at {args.scheduler} ({error}). Check the address.") from None
    with client as connected:
        return backend.fit(args.file, connected, model=model, **running, **options.keywords(inputs))


def _write(
    args: argparse.Namespace, fit: banppa.Fit, inputs: dict[str, Any], events: banppa.Events | None, warned: list[str]
) -> None:
    """The model goes first, since all the rest can be made from it."""
    model, weights, shapes, report = (args.out / name for name in RESULTS)
    args.out.mkdir(parents=True, exist_ok=True)
    with draft_of(model) as draft:
        fit.save(draft)
        stored_options.attach(draft, inputs)
    access = {path: Access.of(path) for path in (weights, shapes, report)}
    for stale in access:
        stale.unlink(missing_ok=True)
    keys = inputs.get("sequence", ["sequence"])
    tables.save(weights, tables.weight_lines(fit, keys, fit.ids, fit.weights), access[weights])
    tables.save(shapes, tables.shape_lines(fit), access[shapes])
    source = f"the {args.example} example" if args.example else Path(args.file).name
    with draft_of(report, access[report]) as draft:
        write_report(fit, draft, events, source=source, warnings=warned, inputs=_as_typed(inputs))


def _as_typed(inputs: dict[str, Any]) -> dict[str, str]:
    """Each input flag, and what followed it."""
    return dict(advice.typed(name, value).partition(" ")[::2] for name, value in inputs.items())
