"""Finds the packages, which setup.cfg cannot do where the repository's root is itself the top one."""

from setuptools import find_packages, setup

setup(
    packages=["surkhi", *(f"surkhi.{name}" for name in find_packages())],
    script_name=__file__,  # or this file is installed as a module of that package
)
