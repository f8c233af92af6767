"""What a student is told of an answer. The homework has a copy of this in each check's cell."""


def verdict(check, name, form):
    """Run the check of the student's function `name`, which is to return `form`."""
    import re
    import traceback

    names, returned, raised = check.__globals__, [], []
    if "pm" not in names:
        return "cannot be checked yet: run the notebook's first code cell, which has the imports."
    if name not in names:
        return f"cannot be checked yet: run the cell that defines {name}."
    answer = names[name]

    def watched(*arguments):
        """Tell the answer's own errors from those that its result causes in the check."""
        try:
            returned.append(answer(*arguments))
        except Exception as error:
            raised.append(error)
            raise
        return returned[-1]

    names[name] = watched
    try:
        check()
        return "is right."
    except Exception as error:
        if raised and isinstance(error, NotImplementedError) and not error.args:
            return "is not answered yet."
        if raised:
            lines = [f.line for f in traceback.extract_tb(error.__traceback__) if f.name == name]
            where = f", at `{lines[-1]}`" if lines and lines[-1] else ""
            fault = f"{name} raised {type(error).__name__}{where}: {error}"
        elif not returned:
            raise  # the check failed before it came to the answer
        elif returned[-1] is None:
            fault = f"{name} returns nothing. Is `return` missing?"
        elif isinstance(error, AssertionError):
            fault = str(error)
        else:
            fault = f"{name} returns {returned[-1]!r:.100}, but should return {form}."
            if isinstance(error, ValueError) and "privmix" in traceback.format_exc():
                fault += f" The library says: {error}"
    finally:
        names[name] = answer

    fault = re.sub(r"np\.(?:float|int)64\((.*?)\)", r"\1", fault)
    fault = re.sub(r"\d+\.\d{7,}(e[-+]\d+)?", lambda number: f"{float(number[0]):.7g}", fault)
    return f"is not right yet: {fault}"
