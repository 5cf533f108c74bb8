/* What marks a library of BridgeStan 1.x: this constructor, and no version. */
void *bs_construct(const char *data, unsigned seed, unsigned chain);

void *bs_construct(const char *data, unsigned seed, unsigned chain)
{
    (void)data;
    (void)seed;
    (void)chain;
    return 0;
}
