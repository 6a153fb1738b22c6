import pytest

from analysis.tables.notation import per_cent, plain, scientific


@pytest.mark.parametrize(
    ("notation", "values", "text"),
    [
        (scientific, [3e-6], "3.00e-6"),
        (scientific, [9.999], "1.00e1"),
        (scientific, [2.55e-5, 3.1e-6], "(2.55 ± 0.31)e-5"),
        (scientific, [1.09724, 0.049], "1.10 ± 0.05"),
        (plain, [7.272], "7.27"),
        (plain, [999.7], "1000"),
        (plain, [45.31, 0.203], "45.3 ± 0.2"),
        (per_cent, [0.07272, 0.03566], "7.272 ± 3.566"),
        (per_cent, [1e-8], "<0.001"),
    ],
)
def test_a_mean_has_three_digits_and_its_deviation_the_same_places(notation, values, text):
    assert notation(*values) == text
