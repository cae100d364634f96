"""A campaign's first run, made without a store."""

import numpy as np

from gosa_dist._errors import InputError
from gosa_dist._models import Trial, try_one
from gosa_dist._models.batch import Batch
from gosa_dist._store.numbering import seeds
from gosa_dist._store.shapes import bad_name
from gosa_dist._study import Points, Study


def try_first_run(study: Study) -> Trial:
    runs = np.zeros(1, np.int64)
    points = Points.new(len(study.inputs), study.design.sampler, study.seed)
    batch = Batch(runs, seeds(study.seed, runs), study.law.sample(points.sample(runs)))
    trial = try_one(study.model, study.columns, study.outputs, batch)
    for failure in filter(None, map(bad_name, trial.outcome.blocks)):
        raise InputError(failure.reason)
    return trial
