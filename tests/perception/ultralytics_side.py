"""Run in Ultralytics' environment: builds tiny models, and saves its boxes and ours as JSON. It has no network."""

import json
import sys
from pathlib import Path

import numpy as np
import torch
import yaml

import tracking
from tests.jobs.clips import write_clip
from tests.perception.drawn import shapes
from tracking.errors import InputError
from tracking.perception.detectors.loading import warm_detector
from tracking.perception.detectors.ultralytics_file import _import_offline
from tracking.perception.options import PerceptionOptions

SIZE, MIN_SCORE, NAMES = 128, 0.3, {0: "disc", 1: "block"}
FRAMES = {"wide": shapes(217, 400), "tall": shapes(400, 217)}
# A head, and the options of each export.
MODELS = {
    "yolov8": (None, {"static": {"batch": 2}, "dynamic": {"dynamic": True}, "nms": {"nms": True}}),
    "segment": (["Segment", ["nc", 4, 8]], {"static": {}}),
    "pose": (["Pose", ["nc", "kpt_shape"]], {"static": {}}),
    "yolov10": (["v10Detect", ["nc"]], {"static": {"nms": False}, "dense": {}}),
    "rtdetr": (["RTDETRDecoder", ["nc", 32, 20, 2, 2, 1, 32]], {"static": {}}),
}
calls_out = []


def refuse_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        calls_out.append(f"{event} {arguments}")
        raise OSError("no network in this test")


def build(ultralytics, name, head, folder):
    """Random weights, with statistics taken from drawn shapes, so that boxes and scores depend on the picture."""
    if head is None:
        plan = yaml.safe_load((Path(ultralytics.__file__).parent / "cfg/models/v8/yolov8.yaml").read_text())
        plan["scales"] = {"n": [0.1, 0.0625, 256]}
    else:
        backbone = [[-1, 1, "Conv", [16, 3, 2]] for _ in range(5)]
        plan = {"backbone": backbone, "head": [[[2, 3, 4], 1, *head]], "kpt_shape": [2, 3]}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(plan | {"nc": len(NAMES)}))
    torch.manual_seed(0)
    model = (ultralytics.RTDETR if name == "rtdetr" else ultralytics.YOLO)(str(folder / f"{name}.yaml"))
    network = model.model
    for label, layer in network.named_modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1.0
        elif type(layer) in (torch.nn.Conv2d, torch.nn.Linear) and layer.bias is not None:
            torch.nn.init.normal_(layer.weight, std=layer.weight[0].numel() ** -0.5)
            torch.nn.init.constant_(layer.bias, -2.0 if "cv3" in label else 0.0)
    with torch.no_grad():
        pictures = torch.from_numpy(np.stack([shapes(SIZE, SIZE, seed) for seed in range(8)]))
        network.train()(pictures.permute(0, 3, 1, 2) / 255)
    network.names, network.args = NAMES, {"imgsz": SIZE, "task": model.task}
    torch.save({"model": network.eval(), "train_args": network.args}, folder / f"{name}.pt")
    return folder / f"{name}.pt"


def ours(path, image_size=None):
    detect = warm_detector.__wrapped__(str(path), "", PerceptionOptions(None, "none", image_size, 1, MIN_SCORE), "cpu")
    found = [detect([frame], 1)[0] for frame in FRAMES.values()]
    return [list(zip(one.box.tolist(), one.score.tolist(), one.label, strict=True)) for one in found]


def theirs(model, **options):
    def rows(boxes):
        for (x1, y1, x2, y2), score, number in zip(boxes.xyxy.tolist(), boxes.conf, boxes.cls, strict=True):
            if x2 > x1 and y2 > y1:
                yield [x1, y1, x2 - x1, y2 - y1], float(score), NAMES[int(number)]

    results = [model.predict(frame[..., ::-1].copy(), conf=MIN_SCORE, **options)[0] for frame in FRAMES.values()]
    return [list(rows(result.boxes)) for result in results]


def through_the_api(model, folder):
    """A clip's tracks from the model's file, from the model itself, and from its results, whole and frame by frame."""
    clip, options = write_clip(folder / "gate.mp4", frames=6), {"method": by_row, "finish": False, "appearance": "none"}
    results = model.predict(str(clip), verbose=False)
    stream = tracking.Stream("kalman", fps=10, min_hits=1, min_confidence=0)
    return {
        "boxes": [row for each in results for row in each.boxes.xyxy.tolist()],
        "classes": sorted({NAMES[int(number)] for each in results for number in each.boxes.cls}),
        "results": tracking.track(model.predict(str(clip), stream=True, verbose=False), fps=10, **options).to_pydict(),
        "beside": tracking.track(clip, detections=results, **options).to_pydict(),
        "model": tracking.track(clip, detector=model, **options).to_pydict(),
        "stream": len(stream.update(results[0])),
    }


def by_row(detections):
    return detections["detection_id"]


def main(folder):
    sys.addaudithook(refuse_network)
    ultralytics, pairs = _import_offline(), {}
    for name, (head, exports) in MODELS.items():
        path = build(ultralytics, name, head, folder)
        pairs[f"{name}.pt"] = ours(path), theirs(ultralytics.YOLO(path))
        for kind, options in exports.items():
            exported = ultralytics.YOLO(path).export(format="onnx", simplify=False, conf=MIN_SCORE, **options)
            reference = {"rect": kind == "dynamic"} | ({"nms": False} if options.get("nms") is False else {})
            pairs[f"{name}-{kind}.onnx"] = ours(exported), theirs(ultralytics.YOLO(path), **reference)
            if kind == "dynamic":
                larger = theirs(ultralytics.YOLO(path), imgsz=192)
                pairs["larger.onnx"], pairs["larger.pt"] = (ours(exported, 96), larger), (ours(path, 96), larger)
    (folder / "broken.pt").write_text("not a model")
    try:
        error = ours(folder / "broken.pt")
    except InputError as raised:
        error = str(raised)
    answers = {"pairs": pairs, "error": error, "api": through_the_api(ultralytics.YOLO(folder / "yolov8.pt"), folder)}
    (folder / "answers.json").write_text(json.dumps(answers | {"calls_out": calls_out}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
