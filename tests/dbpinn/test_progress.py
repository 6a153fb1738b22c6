from dbpinn.progress import of_steps, progress_bar


def test_a_trial_without_steps_shows_no_count(capsys):
    with progress_bar() as show:
        of_steps(show)(0, 0)
        of_steps(show)(5, 5)
    assert capsys.readouterr().err == "Step 5 of 5\n"
