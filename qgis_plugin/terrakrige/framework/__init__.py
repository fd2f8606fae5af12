"""What the algorithms are declared with: parameters that turn QGIS's values into requests, and answers into results."""
