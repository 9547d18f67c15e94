"""Maps to pan and zoom in a browser, drawn by ``GeoDataFrame.explore`` in the colours of the printed ones."""

import html
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .basemap import BORDER, GROUND, Basemap, dot_size, in_one_piece
from .canvas import GREY, colour, pyplot
from .maps import Arrows, arrow_meaning, colour_scale

_NEEDED = ("folium", "mapclassify", "matplotlib")
_ACROSS = 32  # arrows along the longer side of a map
_BARB = 0.3 * np.exp(0.85j * np.pi)  # relative to its arrow
_PIXELS = 400  # across a map without a CRS
_PANEL = (
    "position:absolute; top:10px; right:10px; z-index:1000; max-width:min(260px, 45%); padding:8px 10px; "
    "background:rgba(255,255,255,0.92); border-radius:4px; font:12px/1.4 sans-serif; overflow-wrap:anywhere"
)


class _Layer(NamedTuple):
    """Shapes in the coordinates of a basemap, their colours and Leaflet style, and any tooltips."""

    shapes: np.ndarray
    colours: Any
    style: dict[str, Any]
    tips: pd.DataFrame | None = None
    radius: float = 8


def require_folium() -> None:
    """Say how to install what an interactive map needs, before any work is done for one."""
    if absent := [name for name in _NEEDED if find_spec(name) is None]:
        raise ImportError(
            f"explore() needs {' and '.join(absent)}, from the 'explore' extra: pip install 'aniso_spreg[explore]'."
        )


def explore_values(
    basemap: Basemap,
    values: np.ndarray,
    tips: pd.DataFrame,
    options: Mapping[str, Any],
    *,
    label: str,
    title: str,
    scale: Mapping[str, Any] | None = None,
    source: int | None = None,
) -> Any:
    """Colour each unit by its value, and ring the ``source`` of a change. ``tips`` holds text by unit."""
    from matplotlib import colors

    scale = scale or colour_scale(values)
    norm, palette = scale["norm"], pyplot().get_cmap(scale["cmap"])

    def shades(numbers: np.ndarray) -> list[str]:
        return [colors.to_hex(shade) for shade in palette(norm(np.clip(numbers, norm.vmin, norm.vmax)))]

    ticks = _ticks(norm)
    key = [("■", shade, f"{tick:,.8g}") for tick, shade in zip(ticks, shades(ticks), strict=True)][::-1]
    layers = [_units(basemap, shades(values), tips, opacity=0.8)]
    if source is not None:
        ring = {"color": colour(1), "weight": 3, "fill": False}
        layers.append(_Layer(shapely.points(basemap.anchors[[source]]), colour(1), ring))
        key.append(("◯", colour(1), "where the change starts"))
    return _draw(basemap, layers, _legend(title, label, key), options)


def explore_arrows(
    basemap: Basemap,
    field: pd.DataFrame,
    tips: pd.DataFrame,
    options: Mapping[str, Any],
    *,
    axial: bool,
    title: str,
) -> Any:
    """Draw a field of directions over its units, faded where it is not significant."""
    arrows = Arrows.of(basemap, field, _ACROSS)
    middles, ways = basemap.on_paper[arrows.units] @ [1, 1j], arrows.vectors @ [1, 1j]
    steps = [-0.5, 0.5] if axial else [-0.5, 0.5, 0.5 + _BARB, 0.5, 0.5 + _BARB.conjugate()]
    corners = middles[:, None] + np.outer(ways, steps)
    lines = shapely.linestrings(np.stack([corners.real, corners.imag / basemap.aspect], axis=2))
    layers, key = [_units(basemap, GROUND, tips, opacity=0.5)], []
    for chosen, label, shade, width in arrows.kinds():
        layers.append(_Layer(lines[chosen], shade, {"color": shade, "weight": width, "fill": False}))
        key.append(("━" if axial else "➜", shade, label))
    return _draw(basemap, layers, _legend(f"{title}\n\n{arrow_meaning(axial)}", "", key), options)


def _ticks(norm: Any) -> np.ndarray:
    """Return round values along a colour scale."""
    from matplotlib import colors, ticker

    low, high = norm.vmin, norm.vmax
    if type(norm) is not colors.Normalize:
        steps = np.asarray(norm.inverse(np.linspace(0, 1, 7)))
        return np.array([float(f"{tick:.2g}") if abs(tick) > 1e-9 * high else 0.0 for tick in steps])
    return np.array([tick for tick in ticker.MaxNLocator(8).tick_values(low, high) if low <= tick <= high])


def _units(basemap: Basemap, colours: Any, tips: pd.DataFrame, *, opacity: float) -> _Layer:
    style: dict[str, Any] = {"fillOpacity": opacity, "color": BORDER if basemap.has_areas else GREY}
    style["weight"] = float(np.clip(12 / np.sqrt(len(tips)), 0.1, 1))
    return _Layer(basemap.shapes, colours, style, tips, max(2.0, 0.7 * dot_size(len(tips)) ** 0.5))


def _draw(basemap: Basemap, layers: Sequence[_Layer], legend: str, options: Mapping[str, Any]) -> Any:
    """Draw the layers. The user's options go with the first, which holds the units."""
    import folium

    options = dict(options)
    has_legend = options.pop("legend", True)
    shapes = _on_the_web(np.concatenate([layer.shapes for layer in layers]), basemap.surface.crs)
    options.setdefault("control_scale", shapes.crs is not None)
    start = 0
    for layer in layers:
        own = shapes.iloc[start : start + len(layer.shapes)].reset_index(drop=True)
        start += len(own)
        tips = {} if layer.tips is None else layer.tips.map(_as_text).rename(columns=_as_text)
        style = {"style_kwds": layer.style, "marker_kwds": {"radius": layer.radius}}
        style = {name: given | options.pop(name, {}) for name, given in style.items()}
        if layer.tips is None:  # The pointer then reaches the unit beneath.
            options |= {"tooltip": False, "highlight": False}
            style["style_kwds"]["interactive"] = False
        frame = gpd.GeoDataFrame(tips, geometry=own)
        drawn = frame.explore(color=layer.colours, legend=False, **style, **options)
        options = {"m": drawn}
    if has_legend:
        drawn.get_root().html.add_child(folium.Element(legend))
    return drawn


def _on_the_web(shapes: np.ndarray, crs: Any) -> gpd.GeoSeries:
    """Return shapes in longitude and latitude; or, if they have no place on the Earth, at the size of a screen."""
    if crs is not None and crs.geodetic_crs is not None:
        degrees = gpd.GeoSeries(shapes, crs=crs).to_crs(4326).to_numpy()
        if np.isfinite(shapely.total_bounds(degrees)).all():
            return gpd.GeoSeries(in_one_piece(degrees, 360), crs=4326)
    low, high = shapely.total_bounds(shapes).reshape(2, 2)
    return gpd.GeoSeries(
        shapely.transform(shapes, lambda xy: _PIXELS * (xy - low) / ((high - low).max() or 1))
    )


def _legend(title: str, label: str, key: Sequence[tuple[str, str, str]]) -> str:
    """Lay out a title as ``set_title`` takes it, and a key of symbols, their colours and their meanings."""
    heading, _, notes = title.partition("\n\n")
    first, *verdict = map(_as_text, heading.split("\n"))
    rows = [f"<b>{first}</b>", *verdict, *([f"<i>{_as_text(label)}</i>"] if label else [])]
    rows += [
        f'<span style="color:{shade}; font-size:16px; line-height:1">{_as_text(symbol)}</span> {_as_text(meaning)}'
        for symbol, shade, meaning in key
    ]
    rows += [f"<small>{_as_text(note.rstrip('.'))}.</small>" for note in notes.split("\n") if note]
    return f'<div style="{_PANEL}">{"<br>".join(rows)}</div>'


def _as_text(text: str) -> str:
    """Keep text from being read as HTML, or as one of the templates that folium puts its page through."""
    return html.escape(text).replace("{", "&#123;").replace("}", "&#125;")
