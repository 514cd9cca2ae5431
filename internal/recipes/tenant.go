package recipes

import "context"

func doAsTenant(ctx context.Context, tenant, shared *Limiter, job func() error) error {
	return tenant.Do(ctx, func() error { return shared.Do(ctx, job) })
}
