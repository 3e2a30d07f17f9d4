"""Which weights made a run, and which judge its links for review and corrections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from tracking import storage
from tracking.errors import InputError
from tracking.storage.retries import retried
from tracking.weights import format_of, path_in, read_weights
from tracking.weights.shipped import DEFAULT, RELEASE_0_1, digest, names_a_set, sets_with, shipped_path
from tracking.weights.terms import companion_set, terms_of

KEY = "weights"  # in run.json, beside the settings, so that it is no part of a result's key
LINK_METHOD = "crf-rnn"
LINK_SETTING = "link_weights_sha256"  # of a corrected run, if --weights chose others than the run's own


def describe_weights(method: str, content: bytes | None) -> dict[str, Any] | None:
    """What run.json says of a run's weights."""
    if content is None:
        return None
    name = next(iter(sets_with(method, digest(content))), None)
    facts = {"set": name, "terms": terms_of(content), "format_version": format_of(content)}
    return facts | {"review_set": name or companion_set(content)}


def weights_format(manifest: Mapping[str, Any]) -> int | None:
    """The format of a run's weights. Release 0.1 recorded none, and had only format 1."""
    if manifest["settings"].get("weights_sha256") is None:
        return None
    return int((manifest.get(KEY) or {}).get("format_version", 1))


def read_chosen(method: str, choice: str) -> bytes:
    """Read the weights that --weights names."""
    place = choice if names_a_set(choice) else storage.absolute(choice)
    try:
        return retried(lambda: read_weights(method, place), place)
    except OSError as error:
        raise InputError(f"the weights cannot be read: {error}", place) from error


@dataclass(frozen=True)
class RunWeights:
    method: str
    sha256: str | None  # none for a method without weights
    set_name: str | None  # of the shipped set that has them today, which is found by the hash
    terms: str | None
    review_set: str  # the shipped set whose crf-rnn weights judge the run's links

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> Self:
        settings, recorded = manifest["settings"], manifest.get(KEY) or {}
        method, sha256 = settings.get("method", ""), settings.get("weights_sha256")
        name = _among(sets_with(method, sha256), recorded.get("set"))
        terms = recorded.get("terms") or (name and terms_of(_shipped(method, name)))
        chosen = _among(sets_with(LINK_METHOD, settings.get(LINK_SETTING)), None)
        # A run of release 0.1 is judged as that release judged it.
        usual = recorded.get("review_set", DEFAULT) if KEY in manifest else RELEASE_0_1
        return cls(method, sha256, name, terms, chosen or name or usual)

    def for_links(self, choice: str | None = None) -> bytes:
        """The crf-rnn weights that judge the run's links. `choice` is --weights."""
        if choice is None:
            return _shipped(LINK_METHOD, self.review_set)
        if self.sha256 is None or (self.set_name is None and names_a_set(choice)):
            return read_chosen(LINK_METHOD, choice)
        own = read_chosen(self.method, choice)
        if digest(own) != self.sha256:
            hashes = f'the hash of --weights is "{self.sha256}" there and "{digest(own)}" here'
            raise InputError(f"the run was tracked with other weights: {hashes}. Give its own, or leave that out.")
        if self.method == LINK_METHOD:
            return own
        beside = path_in(storage.absolute(choice), LINK_METHOD)
        is_there = not names_a_set(choice) and not choice.endswith(".safetensors") and storage.exists(beside)
        return read_chosen(LINK_METHOD, beside) if is_there else self.for_links()

    def note(self, choice: str | None) -> str | None:
        """What a user should know of the weights that judge the links, if they are not simply the run's."""
        if choice is not None or self.sha256 is None or self.set_name is not None:
            return None
        advice = "; --weights DIR gives its own" if self.method == LINK_METHOD else ""
        judged = f"its links are judged with the shipped ones ({self.review_set})"
        return f"note: the run was tracked with other weights, and {judged}{advice}"


def _among(names: list[str], recorded: str | None) -> str | None:
    """The recorded set if it still has the file; else the oldest that does."""
    return recorded if recorded in names else names[-1] if names else None


def _shipped(method: str, name: str) -> bytes:
    return read_weights(method, shipped_path(method, name))
