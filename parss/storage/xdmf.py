"""snapshots.xdmf: the index through which ParaView opens the snapshots as a time series."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from parss.storage.reader import Snapshot


def xdmf_text(snapshots: Sequence[Snapshot]) -> str:
    root = Element("Xdmf", Version="2.0")
    series = SubElement(
        SubElement(root, "Domain"),
        "Grid",
        Name="parss",
        GridType="Collection",
        CollectionType="Temporal",
    )
    for snapshot in snapshots:
        _add_grid(series, snapshot)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'


def _add_grid(series: Element, snapshot: Snapshot) -> None:
    (n_x, n_y), (length_x, length_y) = snapshot.shape, snapshot.length
    h_x, h_y = length_x / n_x, length_y / n_y
    grid = SubElement(series, "Grid", Name="surface", GridType="Uniform")
    SubElement(grid, "Time", Value=repr(snapshot.time))
    SubElement(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=f"{n_x} {n_y} 1")
    geometry = SubElement(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
    for values in (f"{h_x / 2!r} {h_y / 2!r} 0", f"{h_x!r} {h_y!r} 1"):
        SubElement(geometry, "DataItem", Dimensions="3", Format="XML", Precision="8").text = values
    attribute = SubElement(grid, "Attribute", Name="phi", Center="Node")
    item = SubElement(
        attribute, "DataItem", Dimensions=f"{n_x} {n_y} 1", Format="HDF", Precision="8"
    )
    item.text = f"snapshots/{snapshot.path.name}:/phi"
