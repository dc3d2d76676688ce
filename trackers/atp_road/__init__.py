"""ATP-ROAD: a window slides along dark roads in SAR, by their angular texture and points of interest."""
