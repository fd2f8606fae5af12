"""A random forest on x and y. Usage: peer_class_forest.py TABLE RESULT, with the table of peer_indicators.R."""

import sys

import numpy as np
from sklearn.ensemble import RandomForestClassifier

rows = np.loadtxt(sys.argv[1], delimiter=",")
sites, folds, classes = rows[:, :2], rows[:, 2], rows[:, 3:].argmax(axis=1)
predicted = np.zeros_like(rows[:, 3:])
for is_held in (folds == fold for fold in np.unique(folds)):
    forest = RandomForestClassifier(300, min_samples_leaf=5, random_state=0).fit(sites[~is_held], classes[~is_held])
    predicted[np.ix_(is_held, forest.classes_)] = forest.predict_proba(sites[is_held])
np.savetxt(sys.argv[2], predicted, delimiter=",")
