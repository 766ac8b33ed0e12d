"""The model of arms that are unrelated: a dynamic logistic regression with change points."""
