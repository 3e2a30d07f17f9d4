"""The comparisons of the online methods' papers, on the val data, boxes only.

python -m benchmarks.online_methods
"""

from benchmarks.accuracy import measure
from tests.shared_data import data_folder

TRIALS = (
    ("ran", {}),
    ("ran", {"mixing": "average"}),
    ("ran", {"mixing": "fixed"}),
    ("kalman", {}),
    ("rnn-lstm", {"association": "hungarian"}),
    ("rnn-lstm", {}),
)
DATASETS = ("mot17", "dancetrack")


def main() -> None:
    print(f"| HOTA / MOTA / IDF1 / switches | {' | '.join(DATASETS)} |\n|---|---|---|")
    for method, settings in TRIALS:
        results = [measure(data_folder() / "val" / dataset, method, **settings) for dataset in DATASETS]
        cells = [f"{s['HOTA']:.1f} / {s['MOTA']:.1f} / {s['IDF1']:.1f} / {s['IDSW']}" for s in results]
        name = ", ".join([f"`{method}`", *(f"`{key}={value}`" for key, value in settings.items())])
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
