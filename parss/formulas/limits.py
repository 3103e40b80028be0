from parss.formulas.formula import DIFFERENTIATED, EVALUATED, Limits  # noqa: F401 FORWARD
