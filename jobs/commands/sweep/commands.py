"""The command lines that a night's findings offer."""

import os
import shlex
import sys
from dataclasses import fields

from jobs.commands.sweep.plan import Trial
from jobs.commands.sweep.variants import OPTIONS, spelled
from tracking.storage import without_credentials


def track_options(trial: Trial) -> str:
    """The options with which `trackfleet track` gives this trial's tracks."""
    entry, settings = trial.entry, trial.settings
    assert settings is not None
    words = ["--method", entry.method]
    for key, value in entry.changes.items():
        words += [] if key in (*OPTIONS, "weights") else ["--set", f"{key}={value}"]
    for flag, place in (("--weights", entry.weights), ("--detections", settings.detections)):
        words += [] if place is None else [flag, without_credentials(place)]
    for options in (settings.perception, settings.reading):
        for option in fields(options):
            if (value := getattr(options, option.name)) != option.default and option.compare:
                text = spelled(value).replace(",", "x") if option.name == "frame_size" else spelled(value)
                words += [f"--{option.name.replace('_', '-')}", *([] if value is True else [without_credentials(text)])]
    return shlex.join(words)


def track_command(trial: Trial) -> str:
    start = shlex.join(["trackfleet", "track", without_credentials(trial.benchmark.dataset.path), "--out", "run"])
    return f"{_python_path(trial.entry.method)}{start} {track_options(trial)}"


def _python_path(method: str) -> str:
    """What `track` needs to find a tracker that lies beside the spec."""
    folder, module = getattr(method, "folder", None), sys.modules.get(method.partition(":")[0])
    is_beside = folder and folder != os.getcwd() and str(getattr(module, "__file__", "")).startswith(f"{folder}/")
    return f"PYTHONPATH={shlex.quote(str(folder))} " if is_beside else ""


def film_command(trial: Trial, run: str, video: str, since: str | None) -> str:
    """The command that films a video's mistakes; with the tracks in `since`, only those that they lack."""
    dataset, source = trial.benchmark.dataset, trial.benchmark.videos.get(video)
    words = ["trackfleet", "render", run, "--out", "films", "--video", video if source is None else source.name]
    first_frame = trial.pairing.pairs[0].truth_first_frame
    given = {"truth": trial.benchmark.truth, "since": since, "rules": dataset.rules, "cutoff": dataset.cutoff}
    for flag, value in (given | {"first-frame": first_frame}).items():
        words += [] if value is None else [f"--{flag}", without_credentials(spelled(value))]
    for ours, theirs in (dataset.class_map or {}).items():
        words += ["--class-map", f"{ours}={theirs}"]
    return shlex.join(words)
