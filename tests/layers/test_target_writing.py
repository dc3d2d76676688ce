"""Any target layer takes roads, by its own rules."""

import numpy as np
import pytest
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDefaultValue,
    QgsFeature,
    QgsFieldConstraints,
    QgsGeometry,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from waytrace.compat import is_null
from waytrace.editing.line import Line, Stretch, vertices
from waytrace.editing.topology import connect_drafts
from waytrace.errors import CancelledError, InputError
from waytrace.layers.frame import Frame
from waytrace.layers.target import Target
from waytrace.layers.writing import Writer

ORIGIN = np.array([500_000.0, 5_000_000.0])
VALUES = {"width": 7.5, "confidence": 0.9, "method": "multi-circle", "image": "it's <b>"}
UNIQUE, NOT_NULL = QgsFieldConstraints.Constraint.ConstraintUnique, QgsFieldConstraints.Constraint.ConstraintNotNull


@pytest.fixture
def frame(qgis_app):
    return Frame(QgsCoordinateReferenceSystem("EPSG:32633"), np.eye(2) / 0.9996)


def layer_with(wkt, fields="field=name:string", crs="EPSG:32633", attributes=("High Street",)):
    """`wkt` is in metres from the origin, in UTM."""
    geometry = QgsGeometry.fromWkt(wkt)
    geometry.translate(*ORIGIN)
    layer = QgsVectorLayer(f"{wkt.split('(')[0].replace(' ', '')}?crs={crs}&{fields}", "Streets", "memory")
    utm = QgsCoordinateReferenceSystem("EPSG:32633")
    geometry.transform(QgsCoordinateTransform(utm, layer.crs(), QgsProject.instance()))
    feature = QgsFeature(layer.fields())
    feature.setGeometry(geometry)
    feature.setAttributes(list(attributes))
    assert layer.dataProvider().addFeature(feature)
    return layer


def on_disk(layer, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), QgsProject.instance().transformContext(), options)
    return QgsVectorLayer(str(path), "Streets")


def add(target, *xy, split=True, **options):
    sheet = target.sheet()
    sheet.add(Line(vertices(target.frame.from_image(ORIGIN + xy)), VALUES))
    connect_drafts(sheet, split=split)
    Writer(target, **options).write(sheet, "Trace roads")


def contents(layer):
    return sorted((f.id(), bytes(f.geometry().asWkb()), str(f.attributes())) for f in layer.getFeatures())


def points(feature):
    geometry = feature.geometry()
    return [(vertex.x(), vertex.y()) for vertex in geometry.vertices()]


def newest(layer):
    return max(layer.getFeatures(), key=lambda feature: np.ptp([y for _, y in points(feature)]))


@pytest.mark.parametrize(
    ("wkt", "crs", "suffix"),
    [
        ("LineString(0 0, 100 0)", "EPSG:32633", None),
        ("LineString(0 0, 100 0)", "EPSG:4326", ".gpkg"),
        ("MultiLineString((0 0, 100 0))", "EPSG:3857", ".shp"),
        ("MultiLineString ZM((0 0 10 0, 100 0 20 100))", "EPSG:32634", ".gpkg"),
        ("LineString Z(0 0 10, 100 0 20)", "EPSG:32633", ".shp"),
        ("LineString M(0 0 0, 100 0 100)", "EPSG:32633", None),
        ("CompoundCurve((0 0, 100 0))", "EPSG:4326", ".gpkg"),
        ("MultiCurve Z(CompoundCurve Z((0 0 10, 100 0 20)))", "EPSG:32633", ".gpkg"),
        ("CircularString(0 0, 50 0, 100 0)", "EPSG:32633", None),
    ],
)
def test_a_new_road_joins_any_layer_in_one_step_that_undoes_and_saves(frame, tmp_path, wkt, crs, suffix):
    layer = layer_with(wkt, crs=crs)
    layer = on_disk(layer, tmp_path / f"straße{suffix}") if suffix else layer
    before, old = contents(layer), points(next(layer.getFeatures()))
    add(Target(layer, frame), (25, 60), (25, 1))
    assert layer.isModified() and layer.dataProvider().featureCount() == 1
    assert (layer.undoStack().count(), layer.undoStack().undoText()) == (1, "Trace roads")
    layer.undoStack().undo()
    assert contents(layer) == before
    layer.undoStack().redo()
    assert layer.commitChanges(), layer.commitErrors()
    features = list(layer.getFeatures())
    assert sorted("" if is_null(f["name"]) else f["name"] for f in features) == ["", "High Street", "High Street"]
    assert {feature.geometry().wkbType() for feature in features} == {layer.wkbType()}
    assert len(set.intersection(*(set(points(feature)) for feature in features))) == 1
    assert {old[0], old[-1]} <= {point for feature in features for point in points(feature)}
    if " Z" in wkt:
        geometry = newest(layer).geometry()
        assert [vertex.z() for vertex in geometry.vertices()] == pytest.approx([12.5] * 2, abs=0.01)


def test_an_arc_that_is_joined_stays_an_arc(frame):
    layer = layer_with("CompoundCurve((-90 0, -50 0), CircularString(-50 0, 0 50, 50 0))")
    add(Target(layer, frame), (30, 150), (30.5, 41), split=False)
    street = next(feature for feature in layer.getFeatures() if feature["name"] == "High Street")
    assert street.geometry().asWkt().count("CircularString") == 2 and len(points(street)) == 6
    assert street.geometry().constGet().length() == pytest.approx(40 + 50 * np.pi, abs=0.02)
    assert points(newest(layer))[-1] in points(street)


def test_a_cut_leaves_the_other_parts_of_a_feature_alone(frame):
    layer = layer_with("MultiLineString((0 0, 100 0), (0.1 50.3, 100.7 50.9))", crs="EPSG:4326")
    target, before = Target(layer, frame), points(next(layer.getFeatures()))
    sheet = target.sheet()
    line = sheet.near((*frame.from_image(ORIGIN - 9), *frame.from_image(ORIGIN + 9)))[0]
    sheet.erase([Stretch(line, 0, line.length)])
    Writer(target).write(sheet, "Cut back road")
    assert [points(feature) for feature in layer.getFeatures()] == [before[2:]]


def test_values_go_only_into_fields_that_exist_and_fit_and_defaults_win(frame):
    fields = "field=WIDTH:integer&field=method:string(5)&field=image:double&field=confidence:double&field=len:double"
    layer = layer_with("LineString(0 0, 100 0)", fields, attributes=(1, "x", 1.0, None, 100.0))
    layer.setDefaultValueDefinition(3, QgsDefaultValue("-1"))
    layer.setDefaultValueDefinition(4, QgsDefaultValue("round(length($geometry))", True))
    add(Target(layer, frame), (25, 60), (25, 0))
    rows = sorted(
        [None if is_null(value) else value for value in f.attributes()] for f in layer.getFeatures() if f[0] > 1
    )
    assert rows == [[8, "multi", None, -1, 60]]
    halves = [feature for feature in layer.getFeatures() if feature[0] == 1]
    assert sorted(feature["len"] for feature in halves) == [25, 75]
    assert all(is_null(feature["confidence"]) for feature in halves)


def test_pieces_follow_the_split_policies_where_qgis_has_them(frame):
    policies = ["Duplicate", "GeometryRatio", "DefaultValue", "UnsetField"]
    fields = "&".join(f"field={name}:double" for name in policies)
    layer, has_policies = (
        layer_with("LineString(0 0, 100 0)", fields, attributes=[80.0] * 4),
        Qgis.QGIS_VERSION_INT >= 33000,
    )
    for index, name in enumerate(policies):
        layer.setDefaultValueDefinition(index, QgsDefaultValue("-1"))
        if has_policies:
            layer.setFieldSplitPolicy(index, getattr(Qgis.FieldDomainSplitPolicy, name))
    add(Target(layer, frame), (25, 60), (25, 0))
    rows = {
        round(f.geometry().length()): [round(value) if value else None for value in f.attributes()]
        for f in layer.getFeatures()
    }
    assert [rows[75], rows[25]] == ([[80, 60, 80, 80], [80, 20, -1, None]] if has_policies else [[80] * 4] * 2)


def test_a_unique_field_stays_unique_through_a_split(frame):
    layer = layer_with("LineString(0 0, 100 0)", "field=id:integer", attributes=[1])
    layer.setFieldConstraint(0, UNIQUE)
    layer.setFieldConstraint(0, NOT_NULL)

    def answer(_, feature, street):
        feature["id"] = 7
        return feature

    add(Target(layer, frame), (25, 60), (25, -60), form=answer)
    assert len({1, 7} | {int(feature["id"]) for feature in layer.getFeatures()}) == layer.featureCount() == 4


def test_a_constraint_opens_the_form_once_and_without_an_answer_nothing_is_written(frame):
    layer = layer_with("LineString(0 0, 100 0)")
    layer.setFieldConstraint(0, NOT_NULL)
    target, before, asked = Target(layer, frame), contents(layer), []

    def answer(_, feature, street):
        asked.append(feature)
        feature["name"] = "Mill Lane"
        return feature

    for form, error in ((None, InputError), (lambda *_: None, CancelledError)):
        with pytest.raises(error):
            add(target, (25, 60), (25, -60), form=form)
        assert contents(layer) == before and layer.undoStack().index() == 0
    add(target, (25, 60), (25, -60), form=answer)
    assert len(asked) == 1
    assert sorted(feature["name"] for feature in layer.getFeatures()) == ["High Street"] * 2 + ["Mill Lane"] * 2


def test_a_read_only_layer_is_refused(frame):
    layer = layer_with("LineString(0 0, 100 0)")
    layer.setReadOnly(True)
    with pytest.raises(InputError, match="Streets is read-only"):
        add(Target(layer, frame), (25, 60), (25, 0))


def test_the_target_follows_edits_undo_and_saving(frame, tmp_path):
    layer = on_disk(layer_with("LineString(0 0, 100 0)"), tmp_path / "roads.gpkg")
    target, box = Target(layer, frame), (*frame.from_image(ORIGIN - 200), *frame.from_image(ORIGIN + 200))
    add(target, (25, 60), (25, 0))
    kept = target.lines(box)
    assert len(kept) == 3 and frame.shape(kept[0]) is frame.shape(target.lines(box)[0])
    layer.undoStack().undo()
    assert [round(line.length) for line in target.lines(box)] == [100]
    layer.undoStack().redo()
    layer.commitChanges()
    assert sorted(line.origin[0] for line in target.lines(box)) == [1, 2, 3]


def test_a_change_behind_the_layers_back_is_not_overwritten(frame):
    layer = layer_with("LineString(0 0, 100 0)")
    target = Target(layer, frame)
    assert target.feature(1)
    layer.dataProvider().changeGeometryValues({1: QgsGeometry.fromWkt("LineString(1 2, 3 4)")})
    with pytest.raises(InputError, match="changed from outside"):
        add(target, (25, 60), (25, 0))
    assert points(next(layer.getFeatures())) == [(1, 2), (3, 4)]
