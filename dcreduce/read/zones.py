"""Times with a zone, by the clock of that zone."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError, quote


def local_times(stamps: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Without their zone. On Windows pyarrow may have no database of zones, and pandas has one."""
    with suppress(pa.ArrowInvalid):
        return pc.local_timestamp(stamps)
    import pandas as pd

    zone = stamps.type.tz
    utc = stamps.cast(pa.timestamp(stamps.type.unit)).to_numpy(zero_copy_only=False)
    try:
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    except (LookupError, ValueError):
        raise DataError(
            f"the time zone {quote(zone)} is unknown here. If its name is right, install a "
            "database of zones: pip install --upgrade tzdata"
        ) from None
    return pa.array(local, mask=np.isnat(local))
