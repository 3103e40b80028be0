from parss.stepping.extrapolation import REVIEW_EVERY  # noqa: F401 FORWARD
