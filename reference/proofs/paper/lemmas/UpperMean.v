(* What follows from the four laws of an upper mean, and that two upper means in a row make one. *)
From Privmean.paper Require Export lemmas.Sums.

Section Bounded.
  Context {T : Type}.
  Implicit Types f g : T -> R.

  Definition is_bounded f : Prop := exists C, forall x, - C <= f x <= C.

  Lemma bounded_const c : is_bounded (fun _ => c).
  Proof. exists (Rabs c). intros _. apply Rabs_le_between, Rle_refl. Qed.

  Lemma bounded_indicator (event : T -> bool) : is_bounded (fun x => indicator (event x)).
  Proof. exists 1. intros x. pose proof (indicator_bounds (event x)). lra. Qed.

  Lemma bounded_opp f : is_bounded f -> is_bounded (fun x => - f x).
  Proof. intros [C Hf]. exists C. intros x. specialize (Hf x). lra. Qed.

  Lemma bounded_plus f g : is_bounded f -> is_bounded g -> is_bounded (fun x => f x + g x).
  Proof.
    intros [C Hf] [D Hg]. exists (C + D). intros x.
    specialize (Hf x). specialize (Hg x). lra.
  Qed.

  Lemma bounded_mult f g : is_bounded f -> is_bounded g -> is_bounded (fun x => f x * g x).
  Proof.
    intros [C Hf] [D Hg]. exists (C * D). intros x.
    specialize (Hf x). specialize (Hg x). nra.
  Qed.

  Lemma bounded_sum {I} (l : list I) (f : I -> T -> R) :
    (forall i, is_bounded (f i)) -> is_bounded (fun x => sum_over l (fun i => f i x)).
  Proof. intros Hf. induction l; simpl; auto using bounded_const, bounded_plus. Qed.
End Bounded.

Lemma bounded_compose {S T} (f : T -> R) (φ : S -> T) : is_bounded f -> is_bounded (fun x => f (φ x)).
Proof. intros [C Hf]. now exists C. Qed.

#[export] Hint Resolve bounded_const bounded_indicator bounded_opp bounded_plus bounded_mult bounded_sum : core.
#[export] Hint Extern 3 (is_bounded (fun _ => ?f _)) => apply (bounded_compose f) : core.

Record upper_mean {T} (E : (T -> R) -> R) : Prop := {
  mean_const : forall c, E (fun _ => c) = c;
  mean_monotone : forall f g, is_bounded f -> is_bounded g -> (forall x, f x <= g x) -> E f <= E g;
  mean_subadditive : forall f g, is_bounded f -> is_bounded g -> E (fun x => f x + g x) <= E f + E g;
  mean_scale : forall a f, 0 <= a -> is_bounded f -> E (fun x => a * f x) = a * E f;
}.
Arguments mean_const {T E}.
Arguments mean_monotone {T E}.
Arguments mean_subadditive {T E}.
Arguments mean_scale {T E}.

(* The upper mean of f is also its lower mean. On such functions E is additive. *)
Definition integrable {T} (E : (T -> R) -> R) (f : T -> R) : Prop := E (fun x => - f x) = - E f.

Lemma mean_ext {T} (E : (T -> R) -> R) f g : (forall x, f x = g x) -> E f = E g.
Proof. now intros ->%functional_extensionality. Qed.

Section Laws.
  Context {T : Type} {E : (T -> R) -> R} (laws : upper_mean E).

  Lemma mean_between f low high : is_bounded f -> (forall x, low <= f x <= high) -> low <= E f <= high.
  Proof.
    intros Hbounded Hf.
    rewrite <- (mean_const laws low), <- (mean_const laws high).
    split; apply (mean_monotone laws); auto; apply Hf.
  Qed.

  Lemma bounded_mean {S} (f : S -> T -> R) :
    is_bounded (fun st => f (fst st) (snd st)) -> is_bounded (fun s => E (f s)).
  Proof.
    intros [C Hf]. exists C. intros s.
    apply mean_between; [exists C|]; intros t; apply (Hf (s, t)).
  Qed.

  Lemma mean_le_plus h f g :
    is_bounded h -> is_bounded f -> is_bounded g -> (forall x, h x <= f x + g x) -> E h <= E f + E g.
  Proof.
    intros Hh Hf Hg Hle.
    eapply Rle_trans; [|now apply (mean_subadditive laws)].
    apply (mean_monotone laws); auto.
  Qed.

  Lemma lower_le_upper f : is_bounded f -> - E (fun x => - f x) <= E f.
  Proof.
    intros Hf.
    enough (Hzero : E (fun _ => 0) <= E f + E (fun x => - f x)) by (rewrite (mean_const laws) in Hzero; lra).
    apply mean_le_plus; auto. intros; lra.
  Qed.

  Lemma integrable_const c : integrable E (fun _ => c).
  Proof. unfold integrable. now rewrite !(mean_const laws). Qed.

  Lemma integrable_opp f : integrable E f -> integrable E (fun x => - f x).
  Proof.
    unfold integrable. intros ->. rewrite Ropp_involutive.
    apply mean_ext. intros; ring.
  Qed.

  Lemma mean_add a f g : 0 <= a -> is_bounded f -> is_bounded g -> integrable E f ->
    E (fun x => a * f x + g x) = a * E f + E g.
  Proof.
    intros Ha Hf Hg Hintegrable. apply Rle_antisym.
    - rewrite <- (mean_scale laws) by assumption.
      apply (mean_subadditive laws); auto.
    - assert (Hback : E g <= E (fun x => a * f x + g x) + E (fun x => a * - f x))
        by (apply mean_le_plus; auto; intros; lra).
      rewrite (mean_scale laws), Hintegrable in Hback by auto. lra.
  Qed.

  Lemma mean_sum {I} (l : list I) weight (f : I -> T -> R) :
    (forall i, 0 <= weight i) -> (forall i, is_bounded (f i)) -> (forall i, integrable E (f i)) ->
    E (fun x => sum_over l (fun i => weight i * f i x)) = sum_over l (fun i => weight i * E (f i)).
  Proof.
    intros Hweight Hf Hintegrable.
    induction l as [|i l IH]; simpl; [apply (mean_const laws)|].
    rewrite mean_add, IH; auto.
  Qed.

  (* f is within h of a staircase of height h, whose steps are its level sets. *)
  Lemma integrable_by_levels f :
    is_bounded f -> (forall level, integrable E (fun x => indicator (less (Finite level) (f x)))) -> integrable E f.
  Proof.
    intros Hf Hlevels. pose proof Hf as [C HC].
    apply Rle_antisym; [|pose proof (lower_le_upper f Hf); lra].
    apply le_epsilon. intros h Hh.
    assert (Hstairs : forall n, exists g, is_bounded g /\ integrable E g /\ forall x,
              g x <= f x /\ g x <= INR n * h - C /\ (f x <= g x + h \/ g x = INR n * h - C)).
    { induction n as [|n (g & Hg & Hintegrable & Hnear)].
      - exists (fun _ => - C).
        split; [|split]; auto using integrable_const. intros x.
        specialize (HC x). simpl. lra.
      - set (step x := indicator (less (INR (S n) * h - C) (f x))).
        assert (is_bounded step) by apply bounded_indicator.
        assert (Hstep : integrable E step) by apply Hlevels.
        exists (fun x => h * step x + g x). split; [|split]; auto.
        + unfold integrable.
          rewrite (mean_ext E _ (fun x => h * - step x + - g x)) by (intros; ring).
          rewrite !mean_add, Hstep, Hintegrable; auto using integrable_opp; lra.
        + intros x. specialize (Hnear x). unfold step, less.
          rewrite S_INR.
          destruct (Rbar_lt_dec _ _) as [Hlevel | Hlevel]; simpl in *; lra. }
    destruct (nfloor_ex (Rabs (2 * C / h)) (Rabs_pos _)) as [n [_ Hn]].
    apply (Rle_lt_trans _ _ _ (Rle_abs _)), (Rlt_div_l _ _ h Hh) in Hn.
    destruct (Hstairs n) as (g & Hg & Hintegrable & Hnear).
    assert (Hupper : E f <= E g + E (fun _ => h)).
    { apply mean_le_plus; auto. intros x. specialize (Hnear x).
      specialize (HC x). lra. }
    assert (Hlower : E (fun x => - f x) <= E (fun x => - g x)).
    { apply (mean_monotone laws); auto. intros x.
      specialize (Hnear x). lra. }
    rewrite (mean_const laws) in Hupper.
    rewrite Hintegrable in Hlower. lra.
  Qed.
End Laws.

Lemma bounded_inner_mean {S T U} {E : (T -> R) -> R} (join : T -> S -> U) f :
  upper_mean E -> is_bounded f -> is_bounded (fun s => E (fun t => f (join t s))).
Proof. intros laws Hf. apply (bounded_mean laws). auto. Qed.

Lemma upper_mean_nested {S T U} (outer : (S -> R) -> R) (inner : (T -> R) -> R) (join : T -> S -> U) :
  upper_mean outer -> upper_mean inner -> upper_mean (fun f => outer (fun s => inner (fun t => f (join t s)))).
Proof.
  intros Houter Hinner.
  pose proof (fun f => bounded_inner_mean join f Hinner) as Hbounded.
  split.
  - intros c. now rewrite (mean_const Hinner), (mean_const Houter).
  - intros f g Hf Hg Hle. apply (mean_monotone Houter); auto.
    intros s. apply (mean_monotone Hinner); auto.
  - intros f g Hf Hg. apply (mean_le_plus Houter); auto.
    + apply (Hbounded (fun u => f u + g u)). auto.
    + intros s. apply (mean_subadditive Hinner); auto.
  - intros a f Ha Hf. rewrite <- (mean_scale Houter) by auto.
    apply mean_ext. intros s. apply (mean_scale Hinner); auto.
Qed.
