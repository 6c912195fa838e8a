"""For every key of the model file, changes that test_model_settings.py tries."""

from model_cases.analyses import OF_MCB, OF_PRODUCTION, STATUS, TOP
from model_cases.fishery import DATA, SELECTIVITY
from model_cases.stock import BIOLOGY, POPULATION

OF_THE_FIT = [*BIOLOGY, *POPULATION, *SELECTIVITY, *DATA, *STATUS, *TOP]
ALL = [*OF_THE_FIT, *OF_MCB, *OF_PRODUCTION]
