"""Which standard errors a user asked for."""

from __future__ import annotations

import numpy as np

from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.support.arrays import Ints
from uip_gym.support.checks import InputError, one_of, show

KINDS = ("hessian", "robust", "clustered")
_FEWEST = 10  # clusters


def clusters_of(log: SalesLog, errors: str | None, cluster: str | None) -> tuple[Ints | None, str]:
    """Each customer's cluster, as `covariance` takes them, and the name of that kind of error.

    `cluster` is a column, or "date" for the day. By default it is the column that names the person.
    """
    kind = one_of("errors", errors or ("hessian" if cluster is None else "clustered"), KINDS)
    if kind == "hessian" and log.weight is not None and not log.is_counted:
        kind = "robust"  # under weights in a sample, the information is not the scores' variance
    if kind != "clustered":
        if cluster is not None:
            raise InputError(f"cluster is for errors='clustered', not {kind!r}; leave one out")
        return (np.arange(log.customers) if kind == "robust" else None), kind
    if (cluster := cluster or log.person) is None or not isinstance(cluster, str):
        raise InputError(
            f"cluster is {show(cluster)}; name the column whose customers may be alike, such as "
            "cluster='household' (--cluster household)"
        )
    if cluster == "date" and log.dates is not None:
        keys = log.dates.astype("datetime64[D]").astype(np.int64)
    else:
        column = log.columns[cluster := log.header(cluster)]
        rows = column.codes if isinstance(column, Labels) else column
        _, keys = np.unique(rows, return_inverse=True)
        for row in np.flatnonzero(keys != keys[log.starts][log.customer])[:1]:
            raise InputError(
                f"{log.where(row)}: {cluster!r} differs among one customer's rows; cluster by a "
                "column that describes customers"
            )
        keys = keys[log.starts]
    different, clusters = np.unique(keys, return_inverse=True)
    if len(different) < _FEWEST:
        raise InputError(
            f"{cluster!r} makes {len(different)} clusters, too few to estimate errors from; "
            f"choose a column with at least {_FEWEST} values, or use errors='robust'"
        )
    return clusters, f"clustered by {cluster}"
