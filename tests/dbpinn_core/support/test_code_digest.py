"""The digest of code that has no file of its own."""

from dbpinn_core.support.code_digest import CodeDigest

CELL = """
import dbpinn
def factor():
    return 2
class Doubled(dbpinn.Method):
    def start(self):
        super().start()
        self.weights *= factor() * factor()
"""


class Scaler:
    def __init__(self, factor):
        self.factor = factor

    def scaled(self, value):
        return self.factor * value


def digest_of_a_cell(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return CodeDigest(names["Doubled"]).digest


def test_running_a_cell_again_gives_the_same_digest_wherever_its_lines_stand():
    assert digest_of_a_cell("\n\n" + CELL) == digest_of_a_cell(CELL)


def test_an_edit_of_a_function_that_the_class_calls_counts():
    assert digest_of_a_cell(CELL.replace("return 2", "return 3")) != digest_of_a_cell(CELL)


def test_the_object_of_a_bound_method_counts():
    assert len({CodeDigest(Scaler(factor).scaled).digest for factor in (1, 2, 2)}) == 2


def test_it_counts_which_object_comes_again():
    a, b = Scaler(1), Scaler(2)
    assert CodeDigest([a, b, a]).digest != CodeDigest([a, b, b]).digest
