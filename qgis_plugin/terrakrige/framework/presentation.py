"""How an output appears in the project: named, styled and in its run's group, until the user decides otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from qgis.core import (
    QgsDateTimeRange,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)

from ..styles import RESULT_PROPERTY, fingerprint
from . import elevation, timeline
from .views import View

RUN_PROPERTY = "terrakrige/run"
OUTPUT_PROPERTY = "terrakrige/output"
BAND_PROPERTY = "terrakrige/band"
RANK_PROPERTY = "terrakrige/rank"
NAME_PROPERTY = "terrakrige/name"
"""The name that a run gave. Any other is the user's."""
STYLE_PROPERTY = "terrakrige/style"
"""The fingerprint of the style that a run gave."""
RASTER_RANK = 1000


def band_of(layer: QgsMapLayer) -> int:
    """Return the `band` of the view that a layer shows."""
    return int(layer.customProperty(BAND_PROPERTY) or 0)


def group_of(project: QgsProject, run: str) -> QgsLayerTreeGroup | None:
    """Return a run's group, wherever it has been moved to."""
    groups = project.layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(RUN_PROPERTY) == run), None)


def show_bands_at(moment: QgsDateTimeRange, project: QgsProject) -> None:
    """Turn each raster with many dates to its band of that time, where QGIS cannot."""
    for layer in project.mapLayers().values():
        band = timeline.band_at(layer, moment)
        if band and isinstance(renderer := layer.renderer(), QgsSingleBandPseudoColorRenderer):
            is_ours = fingerprint(layer) == layer.customProperty(STYLE_PROPERTY)
            renderer.setBand(band)
            if is_ours:
                layer.setCustomProperty(STYLE_PROPERTY, fingerprint(layer))
            layer.triggerRepaint()


def _name(item: QgsMapLayer | QgsLayerTreeNode, name: str, *, is_new: bool = False) -> None:
    if is_new or item.name() == item.customProperty(NAME_PROPERTY):
        item.setName(name)
        item.setCustomProperty(NAME_PROPERTY, name)


@dataclass(frozen=True)
class Presentation:
    """The layers of one output."""

    run: str
    group: str
    output: str
    position: int
    """Among the rasters, or among the vector layers, which lie above them."""
    views: Sequence[View]

    def add(self, layer: QgsMapLayer, project: QgsProject, wanted: Sequence[View]) -> None:
        """Show some of the views: the first by this layer, and the others by copies of it."""
        for each, view in zip([layer, *(layer.clone() for _ in wanted[1:])], wanted):
            self.dress(each, view, is_new=True)
            self._place(project.addMapLayer(each, False) or each, view, project)
        self.follow(project)

    def dress(self, layer: QgsMapLayer, view: View, *, is_new: bool = False) -> None:
        """Name and style a layer for its data, but keep a name or a style that the user has given it."""
        marks = {RESULT_PROPERTY: True, RUN_PROPERTY: self.run, OUTPUT_PROPERTY: self.output, BAND_PROPERTY: view.band}
        for key, mark in marks.items():
            layer.setCustomProperty(key, mark)
        _name(layer, view.title, is_new=is_new)
        if view.subset and isinstance(layer, QgsVectorLayer):
            layer.setSubsetString(view.subset)
        if view.style is not None and (is_new or fingerprint(layer) == layer.customProperty(STYLE_PROPERTY)):
            opacity = layer.opacity()
            view.style(layer)
            layer.setOpacity(opacity)
            layer.setCustomProperty(STYLE_PROPERTY, fingerprint(layer))
        timeline.set_periods(layer, view.periods)
        elevation.set_heights(layer, view.heights, QgsProject.instance())
        layer.triggerRepaint()

    def follow(self, project: QgsProject) -> None:
        """Bring the names of the run's groups, and the temporal controller, up to date."""
        if (group := group_of(project, self.run)) is None:
            return
        if not group.name().startswith(self.group):
            _name(group, self._free_name(project))
        for subgroup in group.findGroups():
            view = next((view for view in self.views if view.subgroup and view.band == band_of(subgroup)), None)
            if view is not None:
                _name(subgroup, view.subgroup)
            elif band_of(subgroup) and not subgroup.children():
                group.removeChildNode(subgroup)
        timeline.step_through([node.layer() for node in group.findLayers() if node.layer() is not None])

    def _free_name(self, project: QgsProject) -> str:
        names = (self.group if number == 1 else f"{self.group} ({number})" for number in count(1))
        return next(name for name in names if project.layerTreeRoot().findGroup(name) is None)

    def _parent(self, view: View, project: QgsProject) -> QgsLayerTreeGroup:
        group = group_of(project, self.run)
        if group is None:
            group = project.layerTreeRoot().insertGroup(0, self._free_name(project))
            group.setCustomProperty(RUN_PROPERTY, self.run)
            group.setCustomProperty(NAME_PROPERTY, group.name())
        if not view.subgroup:
            return group
        subgroup = next((each for each in group.findGroups() if band_of(each) == view.band), None)
        if subgroup is None:
            subgroup, is_first = QgsLayerTreeGroup(view.subgroup), not group.findGroups()
            subgroup.setItemVisibilityChecked(is_first or bool(view.periods))
            subgroup.setCustomProperty(BAND_PROPERTY, view.band)
            subgroup.setCustomProperty(NAME_PROPERTY, view.subgroup)
            group.addChildNode(subgroup)
            subgroup.setExpanded(is_first)
            group.setIsMutuallyExclusive(view.is_exclusive)
        return subgroup

    def _place(self, layer: QgsMapLayer, view: View, project: QgsProject) -> None:
        """Move a layer into its group, in which only the uppermost map has its legend open."""
        old, parent = project.layerTreeRoot().findLayer(layer.id()), self._parent(view, project)
        rank = self.position + (RASTER_RANK if isinstance(layer, QgsRasterLayer) else 0)
        above = sum(int(node.customProperty(RANK_PROPERTY) or 0) <= rank for node in parent.children())
        parent.insertLayer(above, layer).setCustomProperty(RANK_PROPERTY, rank)
        if old is not None:
            old.parent().removeChildNode(old)
        nodes = [node for node in parent.children() if isinstance(node, QgsLayerTreeLayer)]
        legend = next((node for node in nodes if isinstance(node.layer(), QgsRasterLayer)), nodes[0])
        for node in nodes:
            node.setExpanded(node is legend)
