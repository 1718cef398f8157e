"""Beamformer plug-ins have moved to `allon.drivers.plugins`."""

from allon.drivers.plugins import PluginBeamformer as PluginBeamformer
