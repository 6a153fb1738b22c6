"""What the manual offers for outside code and changed losses, from the command to the record."""

import pytest

import dbpinn


def test_threads_reach_the_program(lab):
    lab.script()
    lab.program("answer(int(os.environ['OMP_NUM_THREADS']) / 10)")
    assert lab.error() == 0.1
    assert lab.error(seed=1, threads=2) == 0.2


@pytest.mark.slow
def test_a_solver_gets_its_options_and_helpers_and_may_report_its_own_error(lab):
    lab.write("helper.py", "FACTOR = 2")
    lab.plugin("""
        class Lab(dbpinn.Solver):
            name = "lab"
            class Options(dbpinn.Options):
                error: float = 1.0
            def solve(self, task):
                import helper
                return {"l2re": helper.FACTOR * self.options.error * task.max_seconds}
    """)
    row = lab.train(problem="their_plate", max_seconds=100, **{"solver.error": 0.001})
    assert row["l2re"] == pytest.approx(0.2)
    assert "self-reported" in dbpinn.load(lab.study).arm.item()


@pytest.mark.parametrize(("changed", "steps"), [({"statement": "enhanced"}, 4), ({"curriculum": "k:1/2"}, 12)])
def test_a_changed_loss_is_trained_and_recorded(changed, steps, lab):
    lab.plugin("""
        k = dbpinn.parameter("k", 3)
        residual = u.diff(x, 2) + (k * pi) ** 2 * sin(k * pi * x)
        rod = Problem(equations=[residual], conditions=parts["conditions"], exact={u: sin(k * pi * x)})
        enhanced = Problem(equations=[residual, residual.diff(x)], conditions=parts["conditions"], exact=None)
    """)
    plain, row = (lab.train("equal", "rod", steps=4, **more) for more in ({}, changed))
    assert (row["status"], row["steps"]) == ("finished", steps)
    assert row["l2re"] != plain["l2re"]


@pytest.mark.slow
def test_a_script_is_tuned_in_a_comparison_and_not_run_twice(lab):
    lab.plugin("""
        class Lab(dbpinn.Script):
            name, command = "lab", ["python", "-S", "lab.py", "{points}", "{out}", "{seed}", "{error}"]
            tuning = {"error": [0.5, 0.001]}
            class Options(dbpinn.Options):
                error: float = 0.5
    """)
    lab.program("answer(float(sys.argv[4]))")
    asked = {"plugins": "plug.py", "seeds": 2, "set": {"problem": "tiny", "steps": 5, "test_points": 50}}
    asked |= {"grid": {"contender": ["solver=lab", "equal"]}, "settle": {"against": ["equal"], "tune": 2}}
    dbpinn.sweep(asked, out=lab.study)
    trials = dbpinn.load(lab.study).query("method == 'lab' and role != 'search'")
    assert list(trials.l2re) == pytest.approx([0.001, 0.001])
    assert dbpinn.sweep(lab.study).trained == 0


def test_a_study_s_copy_runs_once_it_is_given_the_files_that_were_withheld(lab):
    lab.write(".env", "LAB=made-up-4711")
    lab.plugin("open('.env').read()")
    asked = {"plugins": "plug.py", "seeds": 1, "problem": "tiny", "method": "equal", "steps": 1}
    dbpinn.sweep(asked, out=lab.study)
    with pytest.raises(dbpinn.InputError, match=r"\.env"):
        dbpinn.dry_run(lab.study, trust_stored_code=True)
    (copy,) = (lab.study / "plugins").iterdir()
    (lab.folder / ".env").rename(copy / ".env")
    assert dbpinn.dry_run(lab.study, trust_stored_code=True)["done"] == 1
