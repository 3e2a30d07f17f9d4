"""Run by Datumaro's own Python: prints the boxes that it reads in each FORMAT PATH, as one JSON list for each."""

import json
import sys

import datumaro


def boxes(format: str, path: str) -> list:
    dataset = datumaro.Dataset.import_from(path, format)
    labels = dataset.categories()[datumaro.AnnotationType.label]
    return [
        [
            item.attributes["frame"] + 1 if format == "cvat" else int(item.id),
            box.attributes["track_id"],
            labels[box.label].name,
            *map(float, box.get_bbox()),
        ]
        for item in dataset
        for box in item.annotations
        if not box.attributes.get("outside")
    ]


if __name__ == "__main__":
    print(json.dumps([boxes(format, path) for format, path in zip(sys.argv[1::2], sys.argv[2::2], strict=True)]))
