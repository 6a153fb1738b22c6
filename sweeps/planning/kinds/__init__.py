"""The two kinds of trial, dbpinn's own training and an outside solver, behind one interface."""
