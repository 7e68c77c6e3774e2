(* Lengths of vectors that are lists of integers, and distances between them. *)
From Coq Require Import ZArith List Morphisms Lia Psatz.
From Privmean Require Import Queries.
Import ListNotations.
Open Scope Z_scope.

(* So that a term of a sum can be rewritten to a bound on it. *)
#[export] Instance add_respects_le : Proper (Z.le ==> Z.le ==> Z.le) Z.add.
Proof. intros a b ? c d ?. lia. Qed.

Fixpoint dot (a b : list Z) : Z := match a, b with x :: a, y :: b => x * y + dot a b | _, _ => 0 end.
Definition length2 (a : list Z) := dot a a.
(* The shorter list counts as padded with zeros. *)
Definition distance2 (a b : list Z) := length2 a + length2 b - 2 * dot a b.

Lemma length2_cons x a : length2 (x :: a) = x * x + length2 a.
Proof. reflexivity. Qed.

Lemma length2_nonneg a : 0 <= length2 a.
Proof. induction a; [easy|]. rewrite length2_cons. nia. Qed.

Lemma dot_nil a : dot a [] = 0.
Proof. now destruct a. Qed.

Lemma dot_app a : forall a' b b', length a = length a' -> dot (a ++ b) (a' ++ b') = dot a a' + dot b b'.
Proof. induction a; intros [|] b b' Same; try easy. cbn [app dot]. rewrite IHa by now injection Same. lia. Qed.

Lemma length2_app a b : length2 (a ++ b) = length2 a + length2 b.
Proof. now apply dot_app. Qed.

Lemma distance2_app a a' b b' : length a = length a' -> distance2 (a ++ b) (a' ++ b') = distance2 a a' + distance2 b b'.
Proof. intro Same. unfold distance2. rewrite !length2_app, dot_app by easy. lia. Qed.

Lemma distance2_nil a : distance2 a [] = length2 a /\ distance2 [] a = length2 a.
Proof. unfold distance2. rewrite dot_nil. change (length2 []) with 0. simpl dot. lia. Qed.

Lemma distance2_le a : forall b, distance2 a b <= 2 * length2 a + 2 * length2 b.
Proof.
  unfold distance2. induction a as [|x a IH]; intros [|y b]; cbn [dot].
  1-3: match goal with |- context [length2 ?a + length2 ?b] => pose proof (length2_nonneg a);
    pose proof (length2_nonneg b) end; lia.
  rewrite !length2_cons. specialize (IH b). pose proof (Z.square_nonneg (x + y)). lia.
Qed.

Lemma dot_nonneg a : forall b, Forall (Z.le 0) a -> Forall (Z.le 0) b -> 0 <= dot a b.
Proof.
  induction a; intros [|y b] A B; try easy. inversion A. inversion B. cbn [dot]. specialize (IHa b). intuition nia.
Qed.

Lemma dot_scale x y a : forall b, dot (map (Z.mul x) a) (map (Z.mul y) b) = x * y * dot a b.
Proof. induction a; intros [|]; cbn [map dot]; rewrite ?IHa; ring. Qed.

Lemma length2_zeros n : length2 (repeat 0 n) = 0.
Proof. now induction n. Qed.

Lemma entries_le a bound : 0 <= bound -> length2 a <= bound * bound -> Forall (fun x => Z.abs x <= bound) a.
Proof.
  intro Pos. induction a as [|x a IH]; [easy|]. rewrite length2_cons. pose proof (length2_nonneg a).
  constructor; [|apply IH]; nia.
Qed.

Lemma dot_zeros n : forall a, dot a (repeat 0 n) = 0 /\ dot (repeat 0 n) a = 0.
Proof. induction n; intros [|x a]; try easy. cbn [repeat dot]. destruct (IHn a). lia. Qed.

Lemma distance2_zeros n a : distance2 a (repeat 0 n) = length2 a /\ distance2 (repeat 0 n) a = length2 a.
Proof. unfold distance2. rewrite length2_zeros. destruct (dot_zeros n a). lia. Qed.

Lemma zeros_are (P : Z -> Prop) n : P 0 -> Forall P (repeat 0 n).
Proof. intro Zero. apply Forall_forall. now intros x ->%repeat_spec. Qed.

(** * Sums over a list *)

Lemma sum_over_cons {A} f (x : A) l : sum_over f (x :: l) = f x + sum_over f l.
Proof. reflexivity. Qed.

Lemma sum_over_le {A} f g (l : list A) : (forall x, In x l -> f x <= g x) -> sum_over f l <= sum_over g l.
Proof. induction l; intro Le; [easy|]. apply Z.add_le_mono; [|apply IHl; intros]; apply Le; simpl; auto. Qed.

Lemma sum_over_const {A} c (l : list A) : sum_over (fun _ => c) l = Z.of_nat (length l) * c.
Proof. induction l; [easy|]. unfold sum_over in *. cbn [fold_right length]. lia. Qed.

Lemma sum_over_linear {A} f c g (l : list A) : sum_over (fun x => f x + c * g x) l = sum_over f l + c * sum_over g l.
Proof. unfold sum_over. induction l; cbn [fold_right]; lia. Qed.

Lemma sum_over_map {A B} f (g : A -> B) l : sum_over f (map g l) = sum_over (fun x => f (g x)) l.
Proof. unfold sum_over. induction l; simpl; congruence. Qed.

Lemma length2_map {A} (f : A -> Z) l : length2 (map f l) = sum_over (fun x => f x * f x) l.
Proof. induction l; [easy|]. cbn [map]. now rewrite length2_cons, IHl. Qed.

Lemma length2_flat_map {A} (f : A -> list Z) l : length2 (flat_map f l) = sum_over (fun x => length2 (f x)) l.
Proof. induction l; [easy|]. cbn [flat_map]. now rewrite length2_app, IHl. Qed.

Lemma distance2_flat_map {A} (f g : A -> list Z) l : (forall x, length (f x) = length (g x)) ->
  distance2 (flat_map f l) (flat_map g l) = sum_over (fun x => distance2 (f x) (g x)) l.
Proof. intro Same. induction l; [easy|]. cbn [flat_map]. now rewrite distance2_app, IHl. Qed.

Lemma distance2_map {A} (f g : A -> Z) l :
  distance2 (map f l) (map g l) = sum_over (fun x => (f x - g x) * (f x - g x)) l.
Proof. unfold distance2, length2, sum_over. induction l; cbn [map dot fold_right]; lia. Qed.

Lemma flat_map_length_const {A B} (f : A -> list B) n l :
  (forall x, length (f x) = n) -> length (flat_map f l) = (length l * n)%nat.
Proof. intro Same. induction l; [easy|]. cbn [flat_map length]. rewrite app_length, Same. lia. Qed.

Lemma sum_over_nonneg {A} f (l : list A) : (forall x, 0 <= f x) -> 0 <= sum_over f l.
Proof. intro Pos. induction l as [|x]; [easy|]. rewrite sum_over_cons. specialize (Pos x). lia. Qed.

Lemma count_if_nonneg {A} p (l : list A) : 0 <= count_if p l.
Proof. apply sum_over_nonneg. intro x. now destruct (p x). Qed.

(** * Vectors with two entries *)

Lemma two_at_length n i x j y : length (two_at n i x j y) = n.
Proof. unfold two_at. now rewrite map_length, seq_length. Qed.

Lemma two_at_length2 n i x j y : length2 (two_at n i x j y) <= x * x + y * y.
Proof.
  enough (length2 (two_at n i x j y) <= (if (i <? n)%nat then x * x else 0) + (if (j <? n)%nat then y * y else 0)).
  { destruct (i <? n)%nat, (j <? n)%nat; nia. }
  unfold two_at. induction n; [easy|]. rewrite seq_S, map_app, length2_app. unfold length2 at 2. cbn [map dot Nat.add].
  destruct (Nat.ltb_spec i n), (Nat.ltb_spec i (S n)), (Nat.eqb_spec n i); try lia;
    destruct (Nat.ltb_spec j n), (Nat.ltb_spec j (S n)), (Nat.eqb_spec n j); nia.
Qed.

Lemma two_at_nonneg n i x j y : 0 <= x -> 0 <= y -> Forall (Z.le 0) (two_at n i x j y).
Proof. intros X Y. apply Forall_map, Forall_forall. intros k _. now destruct (k =? i)%nat, (k =? j)%nat. Qed.
