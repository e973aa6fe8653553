"""Configs, running a study, and its results folder."""
