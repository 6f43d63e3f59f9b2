/* Wine 8 lacks the UISettings class, which Qt asks for the accent color. This is the least of it. */
static long query_interface(void *self, void *id, void **out) { *out = self; return 0; }
static long other(void) { return 1; }

static long color_value(void *self, int kind, unsigned *argb) { *argb = 0xd77800ff; return 0; }
static void *settings_methods[] = {query_interface, other, other, other, other, other, color_value, other, other};
static void *settings = settings_methods;

static long activate(void *self, void **out) { *out = &settings; return 0; }
static void *factory_methods[] = {query_interface, other, other, other, other, other, activate};
static void *factory = factory_methods;

__declspec(dllexport) long DllGetActivationFactory(void *name, void **out) { *out = &factory; return 0; }
