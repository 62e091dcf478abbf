"""The three render modes, for any environment that can describe and draw itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import logger
from numpy.typing import NDArray

from uip_gym.support.checks import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODES, _FPS = ["human", "rgb_array", "ansi"], 4
RENDER_METADATA: dict[str, Any] = {"render_modes": _MODES, "render_fps": _FPS}
Drawing = Callable[["Figure"], None]
Frame = str | NDArray[np.uint8] | None

_INCHES, _DPI = (8.0, 4.8), 100  # 800 x 480: video encoders want multiples of 16


class Screen:
    """Turns a description or a drawing into the frame that a render mode asks for.

    `human` draws in a Matplotlib window, or prints the description where there is no display.
    """

    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, _MODES)
        self._mode = render_mode
        self._window: Figure | None = None

    def rows(self, size: int) -> int:
        """How many of `size` episodes are shown. The one window shows the first."""
        return {None: 0, "human": 1}.get(self._mode, size)

    def show(self, text: Callable[[], str], draw: Drawing, fps: float = _FPS) -> Frame:
        """One frame. A window holds it for `1 / fps` seconds."""
        if self._mode == "ansi":
            return text()
        if self._mode == "rgb_array":
            return _picture(draw)
        if self._mode == "human":
            self._update_window(text, draw, fps)
        else:
            logger.warn("render() needs a mode: pass render_mode='ansi', 'rgb_array' or 'human'")
        return None

    def _update_window(self, text: Callable[[], str], draw: Drawing, fps: float) -> None:
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure(figsize=_INCHES, dpi=_DPI)
        canvas = self._window.canvas
        if canvas.required_interactive_framework is None:
            print(text())
        elif pyplot.fignum_exists(self._window.number):  # type: ignore[attr-defined, unused-ignore]
            self._window.clear()
            draw(self._window)
            self._window.show()
            canvas.draw_idle()
            canvas.start_event_loop(1 / fps)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}


def _picture(draw: Drawing) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas: Any = FigureCanvasAgg(Figure(figsize=_INCHES, dpi=_DPI))
    draw(canvas.figure)
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[:, :, :3], dtype=np.uint8)
