"""Surface meshes from STL and Gmsh files, through meshio."""

import re
import struct
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, import_extra, require_choice
from .._files import PathLike, decode, naming, read_bytes
from ..geometry import Mesh, repair_mesh
from ._numbers import METRES

MAX_MESH_BYTES = 256 * 2**20
_MAX_NODE_NUMBER = 10**8

_STL_HEADER, _STL_FACET = 84, 50
_CORNERS = {"triangle": 3, "quad": 4}


def read_mesh(path: PathLike, *, unit: str) -> Mesh:
    """Read a surface from STL or Gmsh (`.msh` 2.2 or 4), text or binary, and repair it.

    Neither format states a unit, so `unit` must: `"m"`, `"cm"`, `"mm"`, `"um"`, `"in"`, `"mil"`
    or `"ft"`. Points, lines and volumes are left out, and curved cells keep only their corners.
    The repairs are those of `jaxarray.geometry.repair_mesh`.
    """
    require_choice("unit", unit, METRES)
    meshio = import_extra("meshio", "meshio", "mesh", "Reading meshes")
    data = read_bytes(path, MAX_MESH_BYTES)
    formats = {".stl": (_tidy_stl, meshio.stl), ".msh": (_tidy_gmsh, meshio.gmsh)}
    with naming(path):
        if Path(path).suffix.lower() not in formats:
            raise InputError("meshes are read from .stl and .msh files; convert it, or rename it")
        tidy, reader = formats[Path(path).suffix.lower()]
        parsed = _parse(tidy(data), reader, meshio)
        faces = _faces(parsed)
        return repair_mesh(np.asarray(parsed.points, float) * METRES[unit], faces)


def _parse(data: bytes, reader: Any, meshio: Any) -> Any:
    # The readers need a real file. meshio.read is avoided since it exits the process on an error,
    # and the test for binary STL overflows harmlessly on text.
    with tempfile.TemporaryDirectory() as folder, np.errstate(over="ignore"):
        staged = Path(folder) / "mesh"
        staged.write_bytes(data)
        try:
            return reader.read(staged)
        except (
            meshio.ReadError,
            ValueError,
            LookupError,
            TypeError,
            OverflowError,
            MemoryError,
            AssertionError,
            struct.error,
        ) as error:
            detail = f" ({error})" if str(error) else ""
            raise InputError(f"it is damaged or incomplete{detail}; export it again") from None


def _faces(parsed: Any) -> list[np.ndarray]:
    faces = []
    for block in parsed.cells:
        if corners := _CORNERS.get(block.type.rstrip("0123456789")):
            if (block.data < 0).any():
                raise InputError("a cell uses a node that is not listed; export the mesh again")
            faces.append(block.data[:, :corners])
    if not faces:
        kinds = ", ".join(dict.fromkeys(block.type for block in parsed.cells)) or "nothing"
        raise InputError(
            f"it has no triangles or quadrilaterals (it holds {kinds}); mesh the surface, and in "
            "Gmsh put it in a physical group if there are any"
        )
    return faces


def _trimmed_lines(text: str) -> str:
    return "".join(" ".join(line.split()) + "\n" for line in text.split("\n") if line.strip())


def _tidy_stl(data: bytes) -> bytes:
    # A binary header may start with "solid" too, so the stated count of facets decides. Any
    # four bytes of text would state far more than the file holds.
    facets = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    size = _STL_HEADER + _STL_FACET * facets
    if size == len(data):
        return data
    try:
        text = decode(data, "it").lower()
    except InputError:
        text = ""
    if "facet" not in text and "solid" not in text:
        if len(data) < _STL_HEADER:
            raise InputError("it is too short to hold a triangle; export it again")
        if facets and size < len(data) < size + _STL_FACET:
            return data[:size]
        raise InputError(
            f"it is not text STL, and as binary its {facets:,} triangles would take {size:,} "
            f"bytes, not {len(data):,}; export it again"
        )
    lines = _trimmed_lines(text.replace(",", "."))
    if "\nendsolid" not in lines:
        raise InputError("it has no 'endsolid' line, so it is cut short; export it again")
    # Normals are not needed, and some programs write NaN there.
    kept = re.sub(r"(?m)^facet.*$", "facet normal 0 0 0", lines)
    rows = re.findall(r"(?m)^(?:facet|vertex).*\n", kept)
    if [len(row.split()) for row in rows] != [5, 4, 4, 4] * (len(rows) // 4):
        raise InputError("every facet must have three vertices of three numbers; export it again")
    return ("solid" + " " * _STL_HEADER + "\n" + "".join(rows)).encode()


def _tidy_gmsh(data: bytes) -> bytes:
    """Keep the nodes and cells alone: meshio refuses files where only some cells have a group."""
    if not re.search(rb"\$MeshFormat\s+\S+ 1 ", data):
        data = _trimmed_lines(decode(data, "it")).encode()
    header, nodes, cells = (_section(data, name) for name in ("MeshFormat", "Nodes", "Elements"))
    fields = header.split()
    version, binary = fields[1], fields[2:3] == [b"1"]
    counts = nodes.split(b"\n", 2)[1].split()
    if binary and not version.startswith(b"2"):
        numbers = np.frombuffer(nodes.partition(b"\n")[2][:32].ljust(32), "<u8").tolist()
        numbers = numbers if version == b"4.1" else numbers[:2]
    else:
        numbers = [int(count) for count in counts if count.isdigit()]
    if max(numbers, default=0) > _MAX_NODE_NUMBER:
        raise InputError(
            f"its nodes are numbered up to {max(numbers):,} and the limit is {_MAX_NODE_NUMBER:,}; "
            f"reading would need {8 * max(numbers) / 2**30:,.0f} GiB. Renumber the mesh"
        )
    if version == b"4" and len(numbers) == 2:
        header = header.replace(b"4", b"4.0", 1)
    return header + nodes + cells


def _section(data: bytes, name: str) -> bytes:
    start, last = re.search(rb"\$%b\r?\n" % name.encode(), data), f"$End{name}".encode()
    end = data.find(last, start.end()) if start else -1
    if start is None or end < 0:
        raise InputError(f"it has no complete ${name} section; save it from Gmsh as version 2 or 4")
    return data[start.start() : end] + last + b"\n"
