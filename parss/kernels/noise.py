"""The noise of one step, on one rank's block."""

from parss.compiler.arguments import Integers, Singles, Work, record
from parss.compiler.calls import Kernel
from parss.compiler.simd import cell, like, multiply_add, row
from parss.compiler.target import LANES
from parss.kernels.random import draw_normals
from parss.kernels.stencils import vectors

NOISE_ROWS = 5  # scratch: two rows of the x faces, the y faces, the cells, and one more y face


@record
class Noise:
    """Three independent fields of normals: on the cells, and on their faces along x and y."""

    keys: Integers  # of the cells, the x faces and the y faces
    time: int  # the bits of the time at which the step starts
    of_cells: float  # the weight of each field
    of_x_faces: float
    of_y_faces: float
    top: int  # where the block starts in the whole grid
    left: int
    rows: int  # of the whole grid
    columns: int
    is_added: bool  # to what the target holds


@Kernel
def draw_noise(target: Work, noise: Noise, scratch: Singles) -> None:
    """The cells' noise, plus the divergence of the faces'. A cell has the faces that follow it."""
    (rows, columns), keys, time = target.shape, noise.keys, noise.time
    top, left, is_added = noise.top, noise.left, noise.is_added
    of_cells, of_x, of_y = noise.of_cells, noise.of_x_faces, noise.of_y_faces
    y_faces, cells, spare = row(scratch, 2), row(scratch, 3), row(scratch, 4)
    for i in range(-1 if of_x else 0, rows):
        above, below = row(scratch, (i + 1) % 2), row(scratch, i % 2)
        # In a loop, so that the machine code holds the generator only once.
        for field in range(4 if of_y else 1):
            if field == 0:
                wanted, normals, start, count = of_cells, cells, left, columns
            elif field == 1:
                wanted, normals, start, count = of_x, below, left, columns
            elif field == 2:
                wanted, normals, start, count = of_y, y_faces, left, columns
            else:
                wanted, normals, start, count = of_y, spare, (left - 1) % noise.columns, 1
            if wanted:
                at = (top + i) % noise.rows
                draw_normals(normals, keys[min(field, 2)], time, at, start, count)
        if of_y:
            y_faces[-LANES] = like(spare, cell(spare, 0))
        for j in vectors(0, columns if i >= 0 else 0):
            value = of_cells * like(target, cells[j])
            if of_y:
                value = multiply_add(of_y, like(target, y_faces[j]) - y_faces[j - 1], value)
                value = multiply_add(of_x, like(target, below[j]) - above[j], value)
            row(target, i)[j] = row(target, i)[j] + value if is_added else value
