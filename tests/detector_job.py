"""The shipped analysis of detector data, and smaller forms of it."""

from helpers import changed

import netcumulants as nc

SHIPPED = nc.shipped("configs/net_proton_data.toml")
CONFIG = nc.load_config(SHIPPED).model_dump(exclude_unset=True)
NOMINAL = {key: table for key, table in CONFIG.items() if key not in ("variations", "scans", "figures", "output")}
SMALL = changed(NOMINAL, centrality={"percentiles": [0, 30, 80]})
