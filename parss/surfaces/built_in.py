from parss.surfaces.initial import random_heights as noise  # noqa: F401 FORWARD
