import numpy as np
import pytest

from litespike import Result
from litespike.results.records import Records
from support.networks import mixed
from support.runs import on_model


@pytest.fixture(scope="package")
def result():
    return on_model(mixed(1, size=12, duration=1000))


@pytest.fixture
def lossy(result):
    """As if the records from 100 to 200 ms had been dropped."""
    records = result._records
    spikes, samples = ((x < 1000) | (x > 2000) for x in (records.spikes[0], records.sample_steps))
    kept = Records(
        records.spikes[:, spikes], records.sample_steps[samples], records.samples[samples]
    )
    dropped = int(np.count_nonzero(~spikes))
    return Result(
        result.network, kept, result.info | {"dropped": dropped, "gaps": [[100.0, 200.0]]}
    )
