"""Page 1: the samples and the geology."""

from __future__ import annotations

from qgis.core import QgsExpression, QgsProject
from qgis.PyQt.QtWidgets import QWidget

from ... import guesses
from ...algorithms.autokrigeseries import FIELDS
from ...algorithms.export import Export
from ...binding import Json
from ...framework.places import projected_crs
from ...translation import tr
from ..analysis import Analysis
from ..controls import ChoiceBox
from ..form import Column, Form
from ..plots.histogram import Histogram
from ..widgets import Notes, given, over

OF_A_TABLE = ("X_FIELD", "Y_FIELD", "SOURCE_CRS")
OF_THE_VALUE = ("QUALIFIER_FIELD", "LIMIT_FIELD", "UNIT_FIELD")
MOST_SUBSTANCES = 500


class ExportPage(QWidget):
    """Every change exports the study anew."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self._analysis = analysis
        self.histogram, self.notes = Histogram(), Notes()
        column = Column(self, over(self.histogram, self.notes))
        self.form = form = Form(column, (*Export.parameters, FIELDS))
        self.forms = [form]
        self.points, self.value = form.add("INPUT"), form.add("VALUE")
        self.substance = form.add("SUBSTANCE", tr("Substance"), ChoiceBox({}, ""))
        self.x_field, self.y_field = form.add("X_FIELD", tr("X field")), form.add("Y_FIELD", tr("Y field"))
        self.crs = form.add("SOURCE_CRS", tr("CRS"))
        self.group_field = form.add("GROUP_FIELD", tr("A map for each"))
        self.group_by = form.add("GROUP_BY", tr("Gather by"))
        self.group = form.add("GROUP", tr("Map"), ChoiceBox({}, ""))
        column.fold(tr("Depth and time"))
        self.z_field, self.z_end_field = (
            form.add("Z_FIELD", tr("Depth or elevation")),
            form.add("Z_END_FIELD", tr("To")),
        )
        self.z_is_depth, self.time_field = form.add("Z_IS_DEPTH"), form.add("TIME_FIELD", tr("Time"))
        column.fold(tr("Geology"))
        self.orientation, self.faults = form.add("ORIENTATION"), form.add("FAULTS", tr("Faults"))
        self.zones, self.zone_field = form.add("ZONES"), form.add("ZONE_FIELD")
        self.covariables = form.add("COVARIABLES")
        column.fold(tr("Other fields"))
        self.values = form.add("VALUES", tr("Also map"))
        self.secondary = form.add("SECONDARY", tr("Cokrige with"))
        column.fold(tr("Flags, limits and units"))
        for name in (*OF_THE_VALUE, "UNIT", "NAME_FIELD", "CENSORED"):
            form.add(name)
        column.fold(tr("More"))
        form.add_rest("PREFERRED_CRS")

        form.edited.connect(self._follow)
        form.changed.connect(self._changed)
        QgsProject.instance().crsChanged.connect(self._changed)
        analysis.study_changed.connect(self._show_study)

    def guess(self) -> None:
        """Choose the likeliest points, unless some are chosen."""
        if self.points.currentLayer() is None:
            self.points.setLayer(guesses.samples())

    def state(self) -> Json:
        """Return what the project keeps of this page."""
        return self.form.state()

    def restore(self, state: Json) -> None:
        """Return to a state."""
        self.form.restore(state)
        self._offer_substances()
        self._changed()

    def _follow(self, name: str) -> None:
        """Fill in what follows from a choice."""
        layer = self.points.currentLayer()
        if name == "INPUT":
            roles = guesses.roles(layer) if layer else {}
            self.form.fill(roles | dict.fromkeys(("SUBSTANCE", "FILTER", "UNIT", "GROUP", "SOURCE_CRS")))
            if roles.get("Z_FIELD"):
                self.form.unfold("Z_FIELD")
            self._offer_substances()
            self.form.fill(
                {"SUBSTANCE": self.substance.itemData(1), "GROUP_BY": "round" if roles.get("GROUP_FIELD") else None}
            )
        elif name == "VALUE" and layer:
            roles = guesses.roles(layer, self.value.currentField())
            self.form.fill({role: roles.get(role) for role in OF_THE_VALUE})
        elif name == "TIME_FIELD" and self.time_field.entry() == self.group_field.entry():
            self.form.fill({"GROUP_FIELD": None})  # One model now covers all its dates.
        elif name in ("GROUP_FIELD", "GROUP_BY", "SUBSTANCE", "FILTER"):
            self.form.fill({"GROUP": None})

    def _offer_substances(self) -> None:
        """List those of a table with a row for each, by the conditions that pick them."""
        layer = self.points.currentLayer()
        field = guesses.roles(layer).get("SUBSTANCE") if layer else None
        names = (
            sorted(map(str, filter(None, layer.uniqueValues(layer.fields().indexOf(field), MOST_SUBSTANCES))))
            if field
            else []
        )
        column = QgsExpression.quotedColumnRef(field or "")
        conditions = {"{} = '{}'".format(column, name.replace("'", "''")): name for name in names}
        self.substance.offer({"": tr("All rows"), **conditions})

    def source(self) -> Json:
        """Return Export's inputs, and in VALUES any further fields to map."""
        entries, points = self.form.entries(), self.points.currentLayer()
        conditions = [entries.pop(name) for name in ("SUBSTANCE", "FILTER") if name in entries]
        others = {
            name: [each for each in entries.pop(name, []) if each != entries.get("VALUE")]
            for name in ("SECONDARY", "VALUES")
        }
        is_elsewhere = points is not None and (not points.isSpatial() or points.crs() != QgsProject.instance().crs())
        for name in () if "GROUP_FIELD" in entries else ("GROUP_BY", "GROUP"):
            entries.pop(name, None)
        return entries | given(
            **others,
            FILTER=conditions[0] if len(conditions) == 1 else " AND ".join(f"({each})" for each in conditions),
            PREFERRED_CRS=projected_crs(QgsProject.instance()) if is_elsewhere else None,
        )

    def _changed(self) -> None:
        source, points = self.source(), self.points.currentLayer()
        self.form.show_rows(*OF_A_TABLE, when=points is not None and not points.isSpatial())
        self.form.show_rows("SUBSTANCE", when=self.substance.count() > 1)
        self.form.show_rows("GROUP_BY", "GROUP", when="GROUP_FIELD" in source)
        if source != self._analysis.source:
            self._analysis.set_source(source)

    def _show_study(self) -> None:
        summary = self._analysis.summary
        self.histogram.show_summary(summary)
        if not summary:
            self.notes.show_notes(
                [] if self._analysis.is_modelling else [tr("Choose the points and their value field.")]
            )
            return
        if groups := summary["group_names"]:
            self.group.offer({"": tr("All {count}").format(count=len(groups)), **{name: name for name in groups}})
        closing = [] if summary["warnings"] else [tr("Nothing looks suspect.")]
        self.notes.show_notes(
            [" ".join(part) for part in (self._read(), self._counted(), closing) if part], summary["warnings"]
        )

    def _read(self) -> list[str]:
        """Say how the table was understood."""
        source, groups = self._analysis.source, self._analysis.summary["group_names"]
        roles = {
            "QUALIFIER_FIELD": tr('Flags are read from "{field}".'),
            "LIMIT_FIELD": tr('Detection limits are read from "{field}".'),
            "UNIT_FIELD": tr('Units are read from "{field}".'),
            "NAME_FIELD": tr('Samples are named by "{field}".'),
            "Z_FIELD": tr('Depths are read from "{field}".')
            if "Z_IS_DEPTH" in source
            else tr('Elevations are read from "{field}".'),
            "TIME_FIELD": tr('Times are read from "{field}".'),
        }
        said = [text.format(field=source[role]) for role, text in roles.items() if role in source]
        if groups and "GROUP" not in source:
            text = tr('Make Map makes {count} maps by "{field}". These pages show the first, {first}.')
            said.append(text.format(count=len(groups), field=source["GROUP_FIELD"], first=groups[0]))
            if self._analysis.summary["are_groups_dated"]:
                said.append(tr("For one model of all the dates, give that field under Depth and time."))
        return said

    def _counted(self) -> list[str]:
        summary = self._analysis.summary
        counts = {
            "OBSERVATIONS": tr("{count} samples are used."),
            "below": tr("{count} are below a detection limit."),
            "above": tr("{count} are above the measuring range."),
            "SKIPPED": tr("{count} were skipped."),
            "MERGED": tr("{count} were merged with another at the same place; to map them apart, set A map for each."),
        }
        values = tr("Values run from {minimum:.5g} to {maximum:.5g}, with median {median:.5g} and mean {mean:.5g}.")
        return [
            *(text.format(count=summary[key]) for key, text in counts.items() if summary[key]),
            values.format(**summary),
        ]
