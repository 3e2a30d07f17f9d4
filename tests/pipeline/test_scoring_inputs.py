import pytest

import tracking
from tracking.core import account
from tracking.errors import InputError, InputWarning
from tracking.formats.archives import zipped

pytestmark = pytest.mark.filterwarnings("error::tracking.errors.InputWarning")


def rows(frames=range(1, 31), late=0, scale=1, id=1, ending="1,1,1"):
    boxes = ((f + late, [scale * side for side in (100 * id + 4 * f, 90, 20, 50)]) for f in frames)
    return "".join(f"{frame},{id},{','.join(map(str, box))},{ending}\n" for frame, box in boxes)


@pytest.fixture
def score(tmp_path):
    def write_and_score(files, tracks="out", **options):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tracking.score(tmp_path / tracks, tmp_path / "data", **options)

    return write_and_score


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        (rows(late=1), "frames 2 to 31 .* tracks_first_frame=2"),
        (rows(range(1, 11)), "missed on 20 of the truth's 30 frames"),
        (rows(scale=0.5), "2 times as wide and 2 times as high"),
    ],
    ids=["late", "short", "smaller"],
)
def test_tracks_that_do_not_suit_the_truth_are_named(score, tracks, message):
    with pytest.warns(InputWarning, match=message):
        score({"data/a/gt/gt.txt": rows(), "out/a.txt": tracks})


def test_poor_tracks_of_the_right_picture_give_no_warning(score):
    assert score({"data/a/gt/gt.txt": rows(), "out/a.txt": rows(id=3, scale=0.7)})["combined"]["TP"] == 0


def test_empty_truth_warns(score):
    with pytest.warns(InputWarning, match="truth of a is empty, so its 30 tracked boxes"):
        score({"data/a/gt/gt.txt": "", "out/a.txt": rows()})


def test_a_row_of_totals_is_no_video(score):
    truth = "video,frame,id,x,y,w,h\na,1,1,104,90,20,50\nTotal,1,1,104,90,20,50\n"
    with pytest.warns(InputWarning, match="line 3 is a row of totals"):
        assert score({"data/a/gt.csv": truth, "out/a.txt": rows([1])})["combined"]["HOTA"] == 100


def test_the_only_videos_are_paired_whatever_their_names(score):
    with pytest.warns(InputWarning, match="tracks of b are scored against the truth of a"):
        assert score({"data/a/gt/gt.txt": rows(), "out/b.txt": rows()})["videos"]["a"]["HOTA"] == 100


def test_a_zip_is_scored_and_videos_are_chosen(score):
    files = {f"data/{name}/gt/gt.txt": rows() for name in ("cam 1", "cam 2", "door")}
    files["out.zip"] = zipped({"cam 1.txt": rows().encode(), "cam 2.txt": rows(id=2).encode()})
    scores = score(files, "out.zip", videos=["cam*"])
    assert {name: own["TP"] for name, own in scores["videos"].items()} == {"cam 1": 30, "cam 2": 0}
    with pytest.raises(InputError, match="gate"):
        score(files, "out.zip", videos=["gate"])


def test_yolo_labels_with_ids_are_results(score):
    files = {f"out/{name}_{f}.txt": f"0 {(110 + 4 * f) / 400} 0.575 0.05 0.25 0.8 5\n" for name in "ab" for f in (1, 2)}
    for name in "ab":
        files |= {f"data/{name}/gt/gt.txt": rows([1, 2])}
        files |= {f"data/{name}/seqinfo.ini": "[Sequence]\nimWidth=400\nimHeight=200\n"}
    assert {name: own["HOTA"] for name, own in score(files)["videos"].items()} == {"a": 100, "b": 100}


def test_own_classes_all_count_unless_the_rules_say_otherwise(score):
    files = {"data/a/gt/gt.txt": rows() + rows(id=2, ending="1,3,1"), "out/a.txt": rows()}
    with pytest.warns(InputWarning, match="so all count"):
        assert score(files)["combined"]["FN"] == 30
        assert score(files, rules="mot17")["combined"]["FN"] == 0


def test_what_the_rules_set_aside_is_in_the_account(score):
    both = rows() + rows(id=2, ending="0,7,1")
    with account.recording() as entries:
        score({"data/a/gt/gt.txt": both, "out/a.txt": both})
    by_rules = [(entry.unit, entry.count, entry.of) for entry in entries if entry.by == "--rules mot17"]
    assert by_rules == [("true boxes", 30, 60), ("tracked boxes", 30, 60)]


@pytest.mark.parametrize("late", [0, 99])
def test_truth_may_count_as_the_images_names_do(score, late):
    files = {f"data/a/img1/{number}.png": "" for number in range(100, 130)}
    assert score(files | {"data/a/gt/gt.txt": rows(late=99), "out/a.txt": rows(late=late)})["combined"]["HOTA"] == 100
