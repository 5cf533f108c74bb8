/* From a list such as [conv 8 5x5, pool 2, dense 64] to layers and their work space. */
#include "model/network/network.h"

#include "base/hash.h"

#include <inttypes.h>
#include <string.h>

enum {
    MOST_LAYERS = 1000,
    MOST_DIGITS = 7,
    LARGEST_CHUNK = 256,
    CHUNK_STEP = 8,         /* a whole vector of examples */
    CHUNK_NUMBERS = 1 << 17 /* in all the layers' outputs, so that they stay in the cache */
};

/* These two move *text past what they find, and any spaces before it. */
static bool take_word(const char **text, const char *word)
{
    *text += strspn(*text, " ");
    const bool found = strncmp(*text, word, strlen(word)) == 0;
    *text += found ? strlen(word) : 0;
    return found;
}

static bool take_count(const char **text, int64_t *count)
{
    *text += strspn(*text, " ");
    *count = 0;
    for (int digits = 0; digits < MOST_DIGITS && **text >= '0' && **text <= '9'; digits++)
        *count = 10 * *count + *(*text)++ - '0';
    return *count > 0 && !(**text >= '0' && **text <= '9');
}

static nv_layer dense_layer(nv_image in, int64_t units, nv_activation activation)
{
    return (nv_layer){.in = {nv_image_size(in), 1, 1},
                      .out = {units, 1, 1},
                      .kernel = 1,
                      .activation = activation,
                      .columns = nv_image_size(in) + 1};
}

/* The rest of "conv 8 5x5" or "conv 8 5x5 same". */
static bool take_convolution(const char **text, nv_layer *layer)
{
    int64_t other_side = 0;
    if (!take_count(text, &layer->out.channels) || !take_count(text, &layer->kernel) ||
        !take_word(text, "x") || !take_count(text, &other_side) || other_side != layer->kernel)
        return false;
    const bool same = take_word(text, "same");
    const int64_t loss = same ? 0 : layer->kernel - 1;
    layer->padding = same ? (layer->kernel - 1) / 2 : 0;
    layer->out.height = layer->in.height - loss;
    layer->out.width = layer->in.width - loss;
    /* A count beyond any limit is cut short here, and refused later. */
    layer->columns =
        layer->in.channels * nv_min(layer->kernel * layer->kernel, NV_LARGEST_SIDE) + 1;
    return true;
}

static bool parse_layer(const char *text, nv_image in, nv_activation activation, nv_layer *layer)
{
    int64_t count = 0;
    *layer = (nv_layer){.in = in, .activation = activation};
    if (take_word(&text, "conv"))
        return take_convolution(&text, layer) && !*text;
    const bool dense = take_word(&text, "dense");
    if (!(dense || take_word(&text, "pool")) || !take_count(&text, &count) || *text)
        return false;
    const nv_layer pool = {.in = in,
                           .out = {in.channels, in.height / count, in.width / count},
                           .kernel = count,
                           .activation = NV_LINEAR};
    *layer = dense ? dense_layer(in, count, activation) : pool;
    return true;
}

/* Checks the next layer, and counts it in. */
static natvi_status append(const nv_config *config, const char *text, nv_stack *stack,
                           natvi_error *error)
{
    nv_layer *layer = &stack->layers[stack->count++];
    if (layer->out.height < 1 || layer->out.width < 1)
        return NV_REJECT(config, "layers", error,
                         "'%s' is larger than its input of %" PRId64 " x %" PRId64
                         "; make it smaller, or give a table's rows a model.shape",
                         text, layer->in.height, layer->in.width);
    const double weights = (double)layer->out.channels * (double)layer->columns;
    const double places = (double)layer->out.height * (double)layer->out.width;
    if ((double)stack->weights + weights >= NV_LARGEST_SIDE ||
        (double)layer->out.channels * places * CHUNK_STEP > NV_LARGEST_SIDE)
        return NV_REJECT(config, "layers", error,
                         "'%s' makes the network too large; use fewer units, or pool first", text);
    layer->offset = stack->weights;
    stack->weights += (int64_t)weights;
    stack->cost += (2 * weights + 30 * (double)layer->out.channels) * places;
    const int64_t traits[] = {layer->in.channels, layer->in.height,    layer->in.width,
                              layer->out.width,   layer->out.channels, layer->kernel,
                              layer->columns,     layer->activation};
    stack->hash = nv_hash(stack->hash, traits, sizeof traits);
    return NATVI_OK;
}

static natvi_status allocate(nv_arena *arena, nv_stack *stack, natvi_error *error)
{
    const nv_layer *end = stack->layers + stack->count;
    int64_t numbers = nv_image_size(stack->layers->in);
    int64_t patches = 0;
    for (const nv_layer *layer = stack->layers; layer < end; layer++) {
        numbers += nv_image_size(layer->out) * (layer->activation == NV_LINEAR ? 1 : 2);
        patches = nv_max(patches, layer->columns * layer->out.width);
    }
    stack->chunk = LARGEST_CHUNK;
    while (stack->chunk > CHUNK_STEP && stack->chunk * numbers > CHUNK_NUMBERS)
        stack->chunk /= 2;
    stack->input = NV_NEW(arena, double, (nv_image_size(stack->layers->in) * stack->chunk));
    stack->patches = NV_NEW(arena, double, (patches * stack->chunk));
    for (nv_layer *layer = stack->layers; layer < end; layer++) {
        const int64_t size = nv_image_size(layer->out) * stack->chunk;
        layer->output = NV_NEW(arena, double, size);
        layer->slopes = NV_NEW(arena, double, layer->activation == NV_LINEAR ? 0 : size);
    }
    return nv_arena_check(arena, error);
}

natvi_status nv_stack_read(nv_arena *arena, const nv_config *config, nv_image input,
                           int64_t outputs, nv_stack *stack, natvi_error *error)
{
    static const char *const activations[] = {"gelu", "tanh", NULL};
    const char *const *texts = NULL;
    int64_t count = 0;
    int activation = NV_GELU;
    NV_TRY(nv_config_require(config, "layers", error));
    NV_TRY(nv_config_texts(config, "layers", &texts, &count, error));
    NV_TRY(nv_config_choice(config, "activation", activations, &activation, error));
    if (count > MOST_LAYERS)
        return NV_REJECT(config, "layers", error, "list at most %d", MOST_LAYERS);
    *stack = (nv_stack){.layers = NV_NEW(arena, nv_layer, count + 1)};
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t l = 0; l < count; l++) {
        if (!parse_layer(texts[l], input, (nv_activation)activation, &stack->layers[l]))
            return NV_REJECT(config, "layers", error,
                             "'%s' is not a layer; write them like dense 64, conv 8 5x5, "
                             "conv 8 3x3 same and pool 2",
                             texts[l]);
        NV_TRY(append(config, texts[l], stack, error));
        input = stack->layers[l].out;
    }
    stack->layers[count] = dense_layer(input, outputs, NV_LINEAR);
    NV_TRY(append(config, "the output layer", stack, error));
    return allocate(arena, stack, error);
}
