"""The refusal of data that bear the marks of a mistake, unless ``as_is`` has accepted them."""
