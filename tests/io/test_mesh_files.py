import sys

import numpy as np
import pytest

import jaxarray as ja

PLATES = [
    "plate_text.stl",
    "plate_binary.stl",
    "plate_22.msh",
    "plate_22_binary_curved.msh",
    "plate_41_partly_grouped.msh",
    "plate_41_binary_quads.msh",
]


def corners(mesh):
    return np.asarray(mesh.vertices)[mesh.triangles]


def shapes(mesh):
    return sorted(sorted(triangle) for triangle in corners(mesh).round(6).tolist())


def stl(triangles):
    facets = (
        "facet normal nan nan nan\nouter loop\n"
        + "".join(f"vertex {x} {y} {z}\n" for x, y, z in triangle)
        + "endloop\nendfacet\n"
        for triangle in triangles
    )
    return f"solid\n{''.join(facets)}endsolid\n"


def gmsh(points, cells):
    """Version 2.2, with the nodes numbered in tens."""
    kinds = {1: 15, 2: 1, 3: 2, 4: 3}
    nodes = [f"{10 * i + 10} {x} {y} {z}" for i, (x, y, z) in enumerate(points)]
    rows = [
        f"{i + 1} {kinds[len(cell)]} 2 0 1 " + " ".join(str(10 * n + 10) for n in cell)
        for i, cell in enumerate(cells)
    ]
    parts = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "\n".join(map(str, [*parts, "$Elements", len(rows), *rows, "$EndElements"]))


@pytest.mark.parametrize("name", PLATES)
def test_files_from_gmsh_give_one_welded_plate(data, name):
    mesh = ja.io.read_mesh(data / "files" / name, unit="mm")
    a, b, c = corners(mesh).transpose(1, 0, 2)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(0.04 * 0.02)
    np.testing.assert_allclose(np.max(np.asarray(mesh.vertices), axis=0), [0.04, 0.02, 0])
    # Euler's formula for a sheet without holes or cuts gives the number of inner edges.
    assert mesh.unknowns == 2 * len(mesh.triangles) - len(mesh.vertices) + 1


@pytest.mark.parametrize("name", ["plate_text.stl", "plate_22.msh", "plate_41_partly_grouped.msh"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(data, tmp_path, name, encoding):
    clean = data / "files" / name
    text = clean.read_text(encoding="utf-8").replace("\n", " \r\n\r\n")
    text = text.upper().replace(".", ",") if name.endswith("stl") else text
    (tmp_path / name.upper()).write_bytes(text.encode(encoding))
    meshes = (ja.io.read_mesh(path, unit="mm") for path in (clean, tmp_path / name.upper()))
    np.testing.assert_array_equal(*map(corners, meshes))


def test_binary_stl_may_start_with_solid(data, tmp_path):
    content = (data / "files" / "plate_binary.stl").read_bytes()
    (tmp_path / "a.stl").write_bytes(b"solid" + content[5:])
    assert len(ja.io.read_mesh(tmp_path / "a.stl", unit="m").triangles) == 22


def test_untidy_files_give_the_clean_mesh(tmp_path):
    clean = ja.strip_dipole(0.5, 0.02, cells=8)
    points, triangles = np.asarray(clean.vertices) * 1000, clean.triangles.tolist()
    jitter = np.random.default_rng(0).normal(0, 1e-5, (16, 3, 3))
    (tmp_path / "a.stl").write_text(stl([*(points[triangles] + jitter), points[[0, 1, 1]]]))
    wound = [cell[::-1] if i % 3 else cell for i, cell in enumerate(triangles[2:])]
    cells = [[0], [0, 1], [0, 1, 3, 2], *wound, triangles[5]]
    (tmp_path / "a.msh").write_text(gmsh([*points, (7, 8, 9)], cells))
    for name in ("a.stl", "a.msh"):
        mesh = ja.io.read_mesh(tmp_path / name, unit="mm")
        assert (len(mesh.vertices), mesh.unknowns) == (len(points), clean.unknowns)
        assert shapes(mesh) == shapes(clean)


def test_millimetres_taken_for_metres_are_refused_by_the_solver(data):
    mesh = ja.io.read_mesh(data / "files" / "plate_text.stl", unit="m")
    with pytest.raises(ja.InputError, match="unit"):
        ja.solve(mesh, 10e9)


TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", "v 0 0 0", r"\.stl and \.msh"),
        ("a.stl", "", "too short"),
        ("a.stl", stl([TRIANGLE])[:-12], "cut short"),
        ("a.stl", stl([TRIANGLE[:2]]), "three vertices"),
        ("a.stl", stl([]), "no triangles"),
        ("a.stl", stl([[*TRIANGLE[:2], (0, np.nan, 0)]]), "finite"),
        ("a.stl", "\0" * 80 + "\x7f\x7f\x7f\x7f" + "\0" * 50, "would take"),
        ("a.msh", gmsh(TRIANGLE, [[0, 1]]), "holds line"),
        ("a.msh", gmsh(TRIANGLE, [[0, 1, 2]])[:-20], r"no complete \$Elements"),
        ("a.msh", gmsh(TRIANGLE, [[0, 1, 2]]).replace("10 20 30", "10 20 25"), "not listed"),
        ("a.msh", gmsh(TRIANGLE, [[0, 1, 7]]), "damaged"),
        ("a.msh", gmsh(TRIANGLE, [[0, 1, 2]]).replace("s\n3", "s\n9000000000"), "would need"),
    ],
)
def test_bad_files(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ja.InputError, match=f"{name}: .*{message}"):
        ja.io.read_mesh(tmp_path / name, unit="m")


def test_unit_and_extra(data, monkeypatch):
    with pytest.raises(ja.InputError, match="unit cannot be"):
        ja.io.read_mesh(data / "files" / PLATES[0], unit="furlong")
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ImportError, match="pip install meshio"):
        ja.io.read_mesh(data / "files" / PLATES[0], unit="mm")
