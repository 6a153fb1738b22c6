"""Trials do not see each other's files, and leave the user's as they are."""

import pytest

KEEPS_THE_BEST = """
    best = {best}
    os.makedirs(os.path.dirname(best) or ".", exist_ok=True)
    error = [0.01, 0.2, 0.3][seed]
    if not os.path.exists(best) or error < json.load(open(best)):
        json.dump(error, open(best, "w"))
    answer(json.load(open(best)))
"""


@pytest.mark.parametrize(
    "best", ["'best.json'", "'../runs/best.json'", "os.path.join(os.path.dirname(os.path.realpath(__file__)), 'best')"]
)
def test_each_trial_has_its_own_files(best, lab):
    lab.script()
    lab.program(KEEPS_THE_BEST.format(best=best))
    lab.write("../runs/readme", "")
    assert [lab.error(seed=seed) for seed in range(3)] == [0.01, 0.2, 0.3]


def test_what_a_trial_wrote_is_kept_and_the_user_s_files_are_untouched(lab):
    lab.script()
    lab.program("""
        for name in ("large.bin", "../beside.txt", "new.txt"):
            open(name, "a").write("more")
        os.remove("old.txt")
        answer(0.1)
    """)
    before = {"large.bin": "0" * 2**21, "../beside.txt": "1", "old.txt": "2"}
    for name, text in before.items():
        lab.write(name, text)
    kept = lab.folder / "dbpinn-outputs" / lab.train()["trial_id"]
    assert {name: (lab.folder / name).read_text() for name in before} == before
    outputs = {str(path.relative_to(kept)): path.read_text()[-5:] for path in kept.rglob("*") if path.is_file()}
    assert outputs == {"large.bin": "0more", "parent/beside.txt": "1more", "new.txt": "more"}


def test_a_file_that_trials_share_by_an_absolute_path_is_named(lab, tmp_path):
    lab.script()
    lab.program(KEEPS_THE_BEST.format(best=repr(str(tmp_path / "best.json"))))
    assert not lab.train()["warnings"]
    assert "best.json, which another trial wrote" in lab.train(seed=1)["warnings"][0]


def test_data_behind_a_link_that_the_program_makes_counts(lab):
    lab.script()
    far = lab.write("../far.txt", 0.5).resolve()
    lab.program(f"os.symlink({str(far)!r}, 'near.txt')\nanswer(float(open('near.txt').read()))")
    assert lab.error() == 0.5
    far.write_text("0.1")
    assert lab.error() == 0.1
