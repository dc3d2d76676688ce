"""Large areas: tiles on local processes or a Dask cluster, kept on disk as they finish, and joined into one network."""
