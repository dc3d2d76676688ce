"""Training and export. These need the `train` extra; the plugin never imports them."""
