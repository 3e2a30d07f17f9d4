"""The terms on which weights may be used, and how training passes them on."""

import json

from tracking.errors import InputError
from tracking.weights import format_of, metadata
from tracking.weights.shipped import DEFAULT, PERMISSIVE, RELEASE_0_1, digest, sets_with

APACHE, NON_COMMERCIAL = "Apache-2.0", "non-commercial"
OF_THE_DATA = "those of the training data"
OF_THE_START = "those of the weights that were fine-tuned"


def terms_of(content: bytes) -> str:
    """The terms that a weights file states. Those of release 0.1 state none, so their origin decides."""
    about = metadata(content)
    if "terms" in about:
        return about["terms"]
    start = json.loads(about.get("training", "{}")).get("from_sha256")
    if RELEASE_0_1 in sets_with(about["method"], start or digest(content)):
        return NON_COMMERCIAL
    return OF_THE_DATA if start is None else _and_the_data(OF_THE_START)


def forbid_commerce(terms: str) -> bool:
    return terms.lower().startswith(NON_COMMERCIAL)


def companion_set(content: bytes) -> str:
    """The shipped set to use beside a user's own weights: the permissive one, unless they are restricted already."""
    terms = terms_of(content)
    is_free = format_of(content) > 1 and not forbid_commerce(terms) and OF_THE_START not in terms
    return PERMISSIVE if is_free else DEFAULT


def check_stated(stated: str, start: bytes | None) -> None:
    """Refuse terms that are not one line of text, or that would lift the restriction on the weights `start`."""
    if not stated.strip() or not stated.isprintable():
        raise InputError(f"--terms is {stated!r}; it must be one line of text")
    if start and forbid_commerce(terms_of(start)) and not forbid_commerce(stated):
        raise InputError(
            f"the weights of --from are {NON_COMMERCIAL}, and so is what is fine-tuned from them; "
            f"begin --terms with {NON_COMMERCIAL}, or use --from permissive"
        )


def terms_after_training(start: bytes | None, with_data: bool) -> str:
    """The terms of weights that were trained from `start` or from nothing, on videos or on the simulator alone."""
    before = terms_of(start) if start else APACHE
    if not with_data or forbid_commerce(before):
        return before
    return OF_THE_DATA if before == APACHE else _and_the_data(before)


def _and_the_data(terms: str) -> str:
    return terms if terms.endswith(OF_THE_DATA) else f"{terms}, and {OF_THE_DATA}"
