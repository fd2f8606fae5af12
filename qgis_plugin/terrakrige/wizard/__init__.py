"""The wizard: from points to a map in one window. It runs the algorithms, and draws what the library answers."""
