"""First contact: measuring the settings of a new bench that a lab cannot know beforehand."""
