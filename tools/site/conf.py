"""`make docs`: Sphinx reads the Markdown where it lies, so that its links also work in a clone."""

import html
import io
import re
import shutil

import matplotlib as mpl
from docutils import nodes
from matplotlib.figure import Figure

import eitcli

project, release = "eitcli", eitcli.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*.md"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
add_module_names = False
autodoc_typehints = "none"  # nearly all are arrays, whose shapes the docstrings give
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "exclude-members": "weights",  # an array, whose docstring would be NumPy's
    # Members of a public or built-in base are not repeated under each of its subclasses.
    "inherited-members": "Estimator, ForwardModel, BaseException, int, tuple, object",
}
napoleon_custom_sections = [("Attributes", "params_style")]  # which lets several share a line
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"eitcli {release}"
html_static_path, html_css_files = ["static"], ["site.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "svg"


def add_navigation(app, page, source):
    """Each row of the README's table of pages becomes a group of the side bar."""
    if page == root_doc:
        for caption, cell in re.findall(r"^\| ([\w ]+) \| (\[.*\.md\).*) \|$", source[0], re.M):
            pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", cell))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def drawn(tex):
    """As SVG, which looks the same in any browser, with no network and no mathematical font."""
    figure, picture = Figure(), io.StringIO()
    figure.text(0, 0, f"${tex}$", size=14, math_fontfamily="cm")
    with mpl.rc_context({"svg.hashsalt": "eitcli"}):
        options = {"transparent": True, "bbox_inches": "tight", "pad_inches": 0.05}
        figure.savefig(picture, format="svg", metadata={"Date": None}, **options)
    label = f'<svg role="img" aria-label="{html.escape(tex)}" fill="currentColor"'
    return label + picture.getvalue().partition("<svg")[2]


def write_equation(writer, node):
    """On a line of its own. TeX that cannot be drawn fails the build."""
    tex, _, tag = node.astext().strip().partition(r"\tag{")
    number = f"<span>({tag.removesuffix('}')})</span>" if tag else ""
    writer.body.append(f'<span class="equation">{drawn(tex)}{number}</span>')
    raise nodes.SkipNode


def is_bare_field(app, what, name, member, skip, options):
    """Those of a named tuple are described with their class."""
    return skip or (member.__doc__ or "").startswith("Alias for field")


def add_index_page(app, error):
    if not error:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", is_bare_field)
    app.connect("build-finished", add_index_page)
    app.add_html_math_renderer("svg", (write_equation, None), (write_equation, None))
