"""The window and the command line. Nothing in here is a public interface but the commands."""
