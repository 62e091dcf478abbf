"""The paper's bounds that treat options alone or as a fluid, and its asymptotics."""
