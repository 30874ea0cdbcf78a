"""Build the package from the metadata in settings.ini."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

config = ConfigParser(default_section="none")
config.read("settings.ini", encoding="utf-8")
settings = config["DEFAULT"]


def requirements(text):
    """One requirement to a line, since an environment marker holds spaces."""
    return text.strip().splitlines()


setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license=settings["license"],
    python_requires=f">={settings['min_python']}",
    packages=find_packages(include=["meancvar_nb*"]),
    package_data={
        "meancvar_nb": ["py.typed", "*.pyi", "*.toml", "*.html", "*.csv", "*.json", "page/*"]
    },
    install_requires=requirements(settings["requirements"]),
    extras_require={name: requirements(needs) for name, needs in config["extras"].items()},
    entry_points={"console_scripts": settings["console_scripts"].split()},
)
