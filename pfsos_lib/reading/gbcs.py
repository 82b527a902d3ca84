"""The German Breast Cancer Study, as lifelines ships it."""

import pandas as pd

from ..trials.trial import Trial


def load_gbcs() -> Trial:
    """686 women with node-positive breast cancer, with or without hormonal treatment.

    The study (Schumacher et al., 1994) was not designed for this method. Entry is the date of
    diagnosis, recurrence-free survival stands in for PFS, and not everyone's treatment was
    randomised. Use it for illustration.

    Returns
    -------
    Trial
        With dates of entry, times in days, and hormonal treatment as the experimental arm.

    Examples
    --------
    >>> trial = load_gbcs()
    >>> len(trial), trial.date_text(trial.cutoff("PFS", 250))
    (686, '1990-06-21')
    """
    from lifelines.datasets import load_lymph_node

    data = load_lymph_node()
    diagnosed = pd.to_datetime(data["diagdateb"], format="%d-%m-%Y")
    return Trial(
        id=data.index.to_numpy(),
        arm=data["hormone"] == 2,
        entry=(diagnosed - diagnosed.min()).dt.days,
        pfs_time=data["rectime"],
        pfs_event=data["censrec"],
        os_time=data["survtime"],
        os_event=data["censdead"],
        origin=diagnosed.min().date(),
        arm_names=("no hormone", "hormone"),
    )
