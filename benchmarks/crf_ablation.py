"""The ablation of crf-rnn's paper, on the val data, boxes only.

python -m benchmarks.crf_ablation APART_WEIGHTS END_TO_END_WEIGHTS
"""

import argparse

from benchmarks.accuracy import measure
from tests.shared_data import data_folder

SETS = (("mot17", "det"), ("mot17", "frcnn"), ("dancetrack", "det"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("apart", help="weights trained with --set end_to_end=false")
    parser.add_argument("end_to_end", help="weights trained with the same effort and seed, without that")
    call = parser.parse_args()
    rows = {
        "unary": {"weights": call.apart, "pairwise": False},
        "unary and pairwise": {"weights": call.apart},
        "end to end": {"weights": call.end_to_end},
    }
    print(f"| HOTA / MOTA / switches | {' | '.join(f'{name}, `{found}`' for name, found in SETS)} |\n|---|---|---|---|")
    for row, options in rows.items():
        results = [
            measure(data_folder() / "val" / name, "crf-rnn", detections=found, **options) for name, found in SETS
        ]
        print(f"| {row} | " + " | ".join(f"{s['HOTA']:.1f} / {s['MOTA']:.1f} / {s['IDSW']}" for s in results) + " |")


if __name__ == "__main__":
    main()
