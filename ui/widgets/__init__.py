"""What is on the screen: the panel, the keys, the form and the marks on the map."""
