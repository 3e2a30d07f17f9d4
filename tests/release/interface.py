"""Describes the public interface as nested dictionaries, by using it. Each part takes an empty folder to work in."""

import inspect
import json
import re
from unittest.mock import patch

import pyarrow.parquet as pq
import typer
from safetensors import safe_open

import tracking
from jobs.cli import main
from tests.release.frozen import LEARNED, METHODS, NO_RAY, SPEC, sweep, trackfleet

VIDEO = "bucket://street/north"


def commands(folder):
    with patch.object(typer.Typer, "__call__", autospec=True) as call:
        trackfleet()
    program = typer.main.get_command(call.call_args.args[0])
    return {name: _parameters(command) for name, command in {"trackfleet": program, **program.commands}.items()}


def _parameters(command):
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    described = {}
    for parameter in command.params:
        names = [f"argument {arguments.index(parameter) + 1}"] if parameter in arguments else parameter.opts
        usage = parameter.get_help_record(command.context_class(command)) or [""]
        choices = re.search(r"[\w-]+(\|[\w-]+)+", usage[0])
        facts = {
            "default": parameter.default,
            "repeats": parameter.multiple or parameter.nargs == -1,
            "is_flag": getattr(parameter, "is_flag", False),
            "choices": choices[0].split("|") if choices else [],
        }
        described |= dict.fromkeys([*names, *parameter.secondary_opts], facts | {"required": parameter.required})
    return described


def signatures(folder):
    functions = {f"tracking.{name}": getattr(tracking, name) for name in ("track", "score", "Stream", "InputError")}
    functions |= {f"tracking.Stream.{name}": getattr(tracking.Stream, name) for name in ("update", "close")}
    described = {name: _signature(function) for name, function in (functions | {"jobs.cli.main": main}).items()}
    bases = {
        name: [base.__name__ for base in getattr(tracking, name).__mro__] for name in ("InputError", "InputWarning")
    }
    error = tracking.InputError("why", "file", 3)
    attributes = {name: getattr(error, name) for name in ("cause", "path", "line")}
    return described | {"exported": tracking.__all__, "bases": bases, "InputError attributes": attributes}


def _signature(function):
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            described["**"] = {"required": False}
            continue
        required = parameter.default is parameter.empty
        described[parameter.name] = {
            "required": required,
            "by_keyword": parameter.kind is not parameter.POSITIONAL_ONLY,
            **({} if required else {"default": parameter.default}),
            **({} if parameter.kind is parameter.KEYWORD_ONLY else {"position": position}),
        }
    return described


def settings(folder):
    """A run records every setting of the release, with its default."""
    described = {}
    for method in METHODS:
        command = ("track", VIDEO, "--method", method, "--out", folder / method, *NO_RAY)
        names = _offered(trackfleet(*command, "--set", "nonesuch=1", exit_code=2))
        trackfleet(*command)
        recorded = json.loads((folder / method / "run.json").read_text())["settings"]
        for group in [value for value in recorded.values() if isinstance(value, dict)]:
            recorded |= group
        names = [name for name in names if name in recorded]
        described[method] = {name: {"default": json.dumps(recorded[name])} for name in names}
        for name in [name for name in names if isinstance(recorded[name], str)]:
            described[method][name]["choices"] = _offered(trackfleet(*command, "--set", f"{name}=x", exit_code=2))
    return described


def training_settings(folder):
    """A weights file records every training setting."""
    described = {}
    for method in LEARNED:
        command = ("train", VIDEO, "--method", method, "--out", folder, "--effort", 1e-6)
        names = _offered(trackfleet(*command, "--set", "nonesuch=1", exit_code=2))
        trackfleet(*command)
        with safe_open(folder / f"{method}.safetensors", "np") as weights:
            recorded = json.loads(weights.metadata()["training"])
        described[method] = {name: recorded[name] for name in names}
    return described


def sweep_keys(folder):
    specs = {
        "top": f"nonesuch = 1\n{SPEC}",
        "dataset": f'{SPEC}other = {{ path = "bucket://street", nonesuch = 1 }}\n',
        "entry": f"{SPEC}[entries.kalman]\nnonesuch = 1\n",
    }
    return {place: _offered(sweep(folder, spec, exit_code=2)) for place, spec in specs.items()}


def tables(folder):
    """The columns of each stored table, and the keys of what `--json` prints."""
    run = folder / "run"
    trackfleet("track", VIDEO, "--method", "kalman", "--out", run, *NO_RAY)
    scores = json.loads(trackfleet("score", run, "--truth", VIDEO, "--events", "--json", *NO_RAY))
    trackfleet("review", run, "--out", folder, *NO_RAY)
    sweep(folder)
    files = {
        "tracks": run / "tracks/north.parquet",
        "scores": run / "scores.parquet",
        "events": run / "events.parquet",
        "queue": folder / "queue.parquet",
        "history": next(folder.glob("sweep/history/*.parquet")),
    }
    return {
        **{name: {field.name: str(field.type) for field in pq.read_schema(file)} for name, file in files.items()},
        "score --json": list(scores),
        "score --json, combined": list(scores["combined"]),
        "status --json": list(json.loads(trackfleet("status", run, "--json"))),
    }


def _offered(error):
    """The names that the error for an unknown one lists."""
    return re.search(r"Choose from: (.*)\.", error)[1].split(", ")


PARTS = {part.__name__: part for part in (commands, signatures, settings, training_settings, sweep_keys, tables)}
