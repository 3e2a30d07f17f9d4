"""The names that people give to columns. Within a role, an earlier name wins over a later one."""

import re
from collections.abc import Iterable, Mapping

Vocabulary = Mapping[str, tuple[str, ...]]


def _vocabulary(**roles: str) -> Vocabulary:
    return {role: tuple(names.split()) for role, names in roles.items()}


COLUMNS = _vocabulary(
    video="video videoname videoid sequence sequencename seq seqname clip",
    frame="frame frameid frameidx frameindex framenumber framenum frameno framenr",
    time="time times timesec timeseconds seconds timems timestamp timestamps timestampsec timestampms timestampus "
    "timestampns frametime datetime positiont t",
    image="image",
    box="bbox box boundingbox xyxy xyxyn xywh xywhn cxcywh tlwh ltwh tlbr ltrb bboxxyxy bboxxywh boxxyxy boxxywh",
    id="trackid trackerid track objectid objid targetid identity particle id",
    label="classname label labelname categoryname class category cls type name classid categoryid",
    score="score confidence conf detectionscore confidencescore probability prob",
    left="left bbleft bboxleft boxleft xmin minx x0 x1 xtl tlx bboxx bbx boxx",
    top="top bbtop bboxtop boxtop ymin miny y0 y1 ytl tly bboxy bby boxy",
    right="right bbright bboxright xmax maxx x2 xbr brx",
    bottom="bottom bbbottom bboxbottom ymax maxy y2 ybr bry",
    cx="cx xc xcenter xcentre centerx centrex",
    cy="cy yc ycenter ycentre centery centrey",
    x="x posx positionx",
    y="y posy positiony",
    w="w bbwidth bboxwidth boxwidth bboxw bbw boxw width",
    h="h bbheight bboxheight boxheight bboxh bbh boxh height",
    appearance="appearance embedding embeddings feature features feat vector reid emb descriptor",
    mot_class="motclass",
    consider="consider considered notignored",
    visibility="visibility vis visibilityratio",
    truncated="truncated",
    occluded="occluded",
)
BOX_ROLES = ("left", "top", "right", "bottom", "cx", "cy", "x", "y", "w", "h")

MANIFEST = _vocabulary(
    name="name videoname videoid sequence id",
    video="video",
    path="path videopath filepath file filename url uri source input pixels images folder",
    detections="detections detectionspath detection dets det",
    truth="truth groundtruth gt",
    camera_motion="cameramotion gmc",
    seqinfo="seqinfo",
    fps="fps framerate",
    width="width imwidth framewidth",
    height="height imheight frameheight",
)

_KNOWN = frozenset(name for roles in (COLUMNS, MANIFEST) for names in roles.values() for name in names)
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|[ _]px$")
_FRACTION = re.compile(r"[ _(\[]+(norm|normali[sz]ed|rel|relative)[)\]]?\s*$")


def plain_name(name: str) -> str:
    """A column's name without letter case, punctuation or unit."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", _FRACTION.sub("", name.casefold())))


def role_names(header: Iterable[str]) -> list[str]:
    """The plain names of a header. After x0 and y0, x1 and y1 are the far corner."""
    names = list(map(plain_name, header))
    if "x0" in names and "x2" not in names:
        return [{"x1": "x2", "y1": "y2"}.get(name, name) for name in names]
    return names


def is_known(name: str) -> bool:
    return plain_name(name) in _KNOWN


def names_a_fraction(name: str) -> bool:
    return _FRACTION.search(name.casefold()) is not None
