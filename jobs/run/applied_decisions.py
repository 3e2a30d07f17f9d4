"""The answers that a corrected run holds: all that were given since its first run."""

import hashlib
from collections.abc import Mapping

from jobs.run.finished_run import DerivedRun, FinishedRun
from tracking import storage
from tracking.errors import InputError
from tracking.review.decisions import AnyDecision, decisions_json, read_decisions

FILE_NAME = "applied-decisions.json"
SETTING = "decisions_sha256"  # being a setting, it keeps other answers, and a plain `track`, out of the folder


def applied_decisions(run: FinishedRun) -> list[AnyDecision]:
    if (expected := run.manifest["settings"].get(SETTING)) is None:
        return []
    url = f"{run.folder.url}/{FILE_NAME}"
    decisions = read_decisions(url)
    if _hash(decisions_json(decisions)) != expected:
        cause = "no longer holds the answers that made this run; restore it, or make the run again"
        raise InputError(cause, storage.without_credentials(url))
    return decisions


def run_with_decisions(
    run: FinishedRun, out: str, decisions: list[AnyDecision], changes: Mapping[str, str]
) -> DerivedRun:
    content = decisions_json(decisions)
    derived = run.derive(out, {SETTING: _hash(content), **changes})
    storage.write_whole(f"{derived.folder.url}/{FILE_NAME}", content)
    return derived


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
