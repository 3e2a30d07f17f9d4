"""A package folder in which the three shipped sets all differ, made from the release's small weights."""

import safetensors.numpy

from tests.release.frozen import FIXTURES, LEARNED
from tracking.weights import metadata, shipped

SMALL = FIXTURES / "weights"


def write_small(folder, method, terms):
    """The small weights in format 2. Other terms give another hash."""
    content = (SMALL / shipped.file_name(method)).read_bytes()
    about = metadata(content) | {"format_version": "2", "terms": terms}
    folder.mkdir(exist_ok=True, parents=True)
    (folder / shipped.file_name(method)).write_bytes(safetensors.numpy.save(safetensors.numpy.load(content), about))
    return folder


def ship_small_sets(root, monkeypatch):
    """Replace the default and permissive sets. The 0.1 set stays the real one."""
    for method in LEARNED:
        write_small(root, method, "non-commercial")
    for method in shipped.PERMISSIVE_METHODS:
        write_small(root / "permissive", method, "Apache-2.0")
    (root / "0.1").symlink_to(shipped.ROOT / "0.1")
    monkeypatch.setattr(shipped, "ROOT", root)
    return root
