"""How fast does a cup cool, and how warm is the room? The readings in cooling.csv are made up, with noise."""

from sympy import Eq

from dbpinn import Problem, coordinates, field, from_file, observed, on, unknown

t = coordinates(t=(0, 50))  # minutes
T = field("T", t)  # kelvin
k, room = unknown("k", start=1, positive=True), unknown("room", start=280)

cooling = Problem(
    equations=[Eq(T.diff(t), -k * (T - room))],
    conditions={"start": on(t=0).holds(Eq(T, 360)), "readings": observed(from_file("cooling.csv"))},
)
